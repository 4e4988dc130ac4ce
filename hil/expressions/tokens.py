"""Finds an expression's names and numbers, and hides them from Python's parser.

That parser would take ``tank.in`` for a keyword and ``µ`` for another letter, and knows no
backticks. What it gets is ASCII of the same length, so its places are those of the text.
"""

import re

from hil.errors import Place, over_limit
from hil.expressions.tree import Node, mistake

LENGTH, BRACKETS = 10_000, 32

_DIGITS = r"[0-9]++(?:_[0-9]++)*+"
_TOKEN = re.compile(
    rf"""(?P<blank>\s++|\#[^\n]*+)
    |(?P<number>(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?{_DIGITS})?)
    |(?P<word>(?:and|or|not|if|else)(?![\w.]))
    |(?P<name>(?:`[^`\n]++`|\w++)(?:\.(?:`[^`\n]++`|\w++))*+)
    |(?P<sign>\*\*|//|[<>=!]=|[-+*/%<>,])
    |(?P<opening>[(\[])|(?P<closing>[)\]])""",
    re.VERBOSE,
)
_HINTS = {
    "^²³": "Write ** for a power.",
    "&": "Write 'and'.",
    "|": "Write 'or', or abs(x) for a size.",
    "!~": "Write 'not', or != for unequal.",
    "=": "Write == to compare, and give a function's arguments without their names.",
    "?:": "For a choice, write a if condition else b.",
    "'\"": "A name with a hyphen or a space goes in `backticks`.",
    "`": "A name needs a backtick at each end.",
    ".": "A dot goes only within a number, or a signal's name.",
    "×·": "Write *.",
    "−–—": "Write a plain minus, -.",
    "≤≥≠": "Write <=, >= or !=.",
}


def masked(text: str, place: Place) -> tuple[str, dict[int, Node]]:
    """Return the text with ``_`` over each name and number, and those by where they start."""
    if len(text) > LENGTH:
        problem = f"{over_limit(len(text), 'characters', LENGTH)} Split it up with a formula."
        raise mistake(text, place, LENGTH, LENGTH + 1, problem)
    pieces, atoms, start, previous = [], {}, 0, ""
    opened: list[re.Match[str]] = []
    while start < len(text):
        if text.startswith(("->", "=>"), start):
            raise mistake(text, place, start, start + 2, "write implies(condition, outcome).")
        if not (token := _TOKEN.match(text, start)):
            hint = next((hint for signs, hint in _HINTS.items() if text[start] in signs), "")
            problem = f"{text[start]!r} has no meaning in an expression. {hint}"
            raise mistake(text, place, start, start + 1, problem.rstrip())
        kind, spelt, end = str(token.lastgroup), token[0], token.end()
        if problem := _misplaced(kind, spelt, previous, opened):
            raise mistake(text, place, start, end, problem)
        if kind in ("number", "name"):
            value = float(spelt) if kind == "number" else spelt.replace("`", "")
            atoms[start] = Node(kind, (), start, end, value)
            spelt = "_" * len(spelt)
        elif kind == "opening":
            opened.append(token)
        elif kind == "closing":
            opened.pop()
        pieces.append(" " * len(spelt) if kind == "blank" else spelt)
        start, previous = end, previous if kind == "blank" else kind
    if opened:
        raise mistake(text, place, *opened[-1].span(), "this bracket is never closed.")
    return "".join(pieces), atoms


def _misplaced(kind: str, spelt: str, previous: str, opened: list[re.Match[str]]) -> str:
    if spelt == "[" and previous == "name":
        return "nothing is indexed. Bounds in time go last, as in always(p, 0, 5)."
    is_operand = kind in ("number", "name") or (kind == "opening" and previous != "name")
    if is_operand and previous in ("number", "name", "closing"):
        return "an operator, such as *, is missing before this."
    if kind == "opening" and len(opened) == BRACKETS:
        return f"brackets are nested over the limit of {BRACKETS} deep."
    if kind == "closing" and not (opened and opened[-1][0] + spelt in ("()", "[]")):
        return "this bracket closes nothing."
    return ""
