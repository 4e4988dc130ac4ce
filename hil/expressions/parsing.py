"""Reads an expression with Python's parser, and keeps only what is on the list."""

import ast
import itertools
import math
from collections.abc import Container

from hil.errors import Place, suggest
from hil.expressions.functions import CONSTANTS, FUNCTIONS, TEMPORAL, Function
from hil.expressions.tokens import masked
from hil.expressions.tree import Expression, ExpressionError, Node, mistake

DEPTH = 100

_SIGNS: dict[type[ast.AST], str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.USub: "negative",
    ast.Not: "not",
    ast.And: "and",
    ast.Or: "or",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
_HINTS = {"ln": "Write log.", "never": "Write always(not …)."}
_LIBRARIES = ("math", "np", "numpy")
_TOO_DEEP = f"operations are nested over the limit of {DEPTH} deep. Group a long sum in brackets."


def parse(
    text: str, place: Place = (), *, own: Container[str] = (), temporal: bool = False
) -> Expression:
    """Return the tree of ``text``, or raise an `ExpressionError` that points at its mistake.

    Names in ``own`` come before constants such as ``e``. Only a requirement is ``temporal``.
    """
    return Expression(text, _Reader(text, place, own, temporal).root(), place)


def names_in(text: str) -> list[str]:
    """Return what ``text`` would read if it were an expression, which it need not be."""
    try:
        atoms = masked(text, ())[1].values()
    except ExpressionError:
        return []
    return [str(atom.value) for atom in atoms if atom.kind == "name"]


class _Reader:
    def __init__(self, text: str, place: Place, own: Container[str], temporal: bool) -> None:
        self._text, self._place, self._own, self._temporal = text, place, own, temporal
        mask, self._atoms = masked(text, place)
        self._source = mask.strip()
        self._indent = len(mask) - len(mask.lstrip())

    def root(self) -> Node:
        if not self._source:
            raise ExpressionError(self._place, "it is empty. Give a signal or an expression.")
        try:
            return self._read(ast.parse(self._source, mode="eval").body, 0)
        except SyntaxError as error:
            problem, at = "the expression cannot go on like this.", (error.offset or 0) - 1
            if "else" in error.msg:
                problem = "a choice is written a if condition else b."
            elif not 0 <= at < len(self._source):
                problem, at = "the expression stops short here.", len(self._source) - 1
            raise self._error(self._indent + at, self._indent + at + 1, problem) from None
        except (RecursionError, MemoryError):  # how the parser says that it is out of its depth
            raise self._error(0, 1, _TOO_DEEP) from None

    def _read(self, found: ast.expr, depth: int) -> Node:
        start, end = self._span(found)
        if depth > DEPTH:
            raise self._error(start, end, _TOO_DEEP)

        def node(kind: str, *operands: ast.expr) -> Node:
            read = tuple(self._read(each, depth + 1) for each in operands)
            return self._without_slips(Node(kind, read, start, end))

        match found:
            case ast.Name():
                return self._atom(start, end)
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._read(operand, depth + 1)
            case ast.UnaryOp(sign, operand) if type(sign) in _SIGNS:
                return _folded(node(_SIGNS[type(sign)], operand))
            case ast.BinOp(left, sign, right) if type(sign) in _SIGNS:
                return node(_SIGNS[type(sign)], left, right)
            case ast.BoolOp(sign, operands):
                return node(_SIGNS[type(sign)], *operands)
            case ast.IfExp(condition, chosen, otherwise):
                return node("if", condition, chosen, otherwise)
            case ast.Compare(left, signs, others):
                sides = node("list", left, *others).operands
                if len(signs) == 1:
                    return Node(_SIGNS[type(signs[0])], sides, start, end)
                return self._chain([_SIGNS[type(sign)] for sign in signs], sides, start, end)
            case ast.Call(ast.Name() as name, arguments, []):
                kind = self._function(self._atoms[self._span(name)[0]], len(arguments))
                if kind != "interp":
                    return node(kind, *arguments)
                x = self._read(arguments[0], depth + 1)
                return Node(kind, (x, *self._points(*arguments[1:], depth=depth)), start, end)
            case ast.Tuple():
                problem = "commas go only between a function's arguments. A decimal has a point."
            case ast.List() | ast.Subscript():
                problem = "square brackets go only round the points of interp."
            case _:
                problem = "this is not allowed in an expression."
        raise self._error(start, end, problem)

    def _without_slips(self, node: Node) -> Node:
        """Refuse what Python allows, but is a slip that would make a condition always true."""
        for operand in node.operands:
            if (
                node.kind in ("and", "or")
                and operand.kind == "number"
                and operand.value not in (0, 1)
            ):
                problem = (
                    f"a number is no condition. Compare something on each side of {node.kind}."
                )
                raise self._error(operand.start, operand.end, problem)
            if node.kind in ("abs", "wrap") and operand.is_condition:
                problem = f"this is only true or false. Close the bracket of {node.kind} before it."
                raise self._error(operand.start, operand.end, problem)
        return node

    def _atom(self, start: int, end: int) -> Node:
        atom = self._atoms.get(start)
        if not atom or atom.end != end:
            raise self._error(start, end, "a space is missing here.")
        if isinstance(atom.value, str) and atom.value in CONSTANTS and atom.value not in self._own:
            return atom._replace(kind="number", value=CONSTANTS[atom.value])
        return atom

    def _chain(self, signs: list[str], sides: tuple[Node, ...], start: int, end: int) -> Node:
        """Read a < b < c as a < b and b < c."""
        for middle in sides[1:-1]:
            # It is used twice, so one within another would double the work at each level.
            if any(node.kind == "and" and node.value == "chain" for node in middle.walk()):
                raise self._error(middle.start, middle.end, "join these comparisons with 'and'.")
        links = zip(signs, itertools.pairwise(sides), strict=True)
        pairs = (Node(sign, pair, pair[0].start, pair[1].end) for sign, pair in links)
        return Node("and", tuple(pairs), start, end, "chain")

    def _function(self, atom: Node, count: int) -> str:
        name = str(atom.value)
        known = FUNCTIONS | {name: Function(each, float) for name, each in TEMPORAL.items()}
        if name not in known:
            hint = _HINTS.get(name) or suggest(name.rpartition(".")[2], known)
            if name in self._own or ("." in name and name.partition(".")[0] not in _LIBRARIES):
                hint = "To multiply, put * before the bracket."
            problem = f"there is no function '{name}'. {hint}"
        elif name in TEMPORAL and not self._temporal:
            problem = f"{name} looks ahead in time, so it goes only in a requirement check."
        elif not known[name].takes(count):
            problem = f"it is called as {name}({known[name].arguments}), and is given {count}."
        else:
            return name
        raise self._error(atom.start, atom.end, problem)

    def _points(self, *lists: ast.expr, depth: int) -> list[Node]:
        columns = []
        for found in lists:
            items = found.elts if isinstance(found, ast.List | ast.Tuple) else []
            numbers = tuple(self._read(item, depth + 1) for item in items)
            columns.append(column := Node("list", numbers, *self._span(found)))
            are_finite = all(n.kind == "number" and math.isfinite(float(n.value)) for n in numbers)
            if len(numbers) < 2 or not are_finite:
                problem = "give a list of two or more numbers, as in interp(x, [0, 1], [5, 8])."
                raise self._error(column.start, column.end, problem)
        xs, ys = columns
        if len(xs.operands) != len(ys.operands):
            problem = f"give {len(xs.operands)} numbers here, one for each in the first list."
            raise self._error(ys.start, ys.end, problem)
        for one, following in itertools.pairwise(xs.operands):
            if not float(one.value) < float(following.value):
                raise self._error(following.start, following.end, "the first list must rise.")
        return columns

    def _span(self, found: ast.expr) -> tuple[int, int]:
        return self._indent + found.col_offset, self._indent + (found.end_col_offset or 0)

    def _error(self, start: int, end: int, problem: str) -> ExpressionError:
        return mistake(self._text, self._place, start, end, problem)


def _folded(node: Node) -> Node:
    """Make a negative number one number."""
    (operand,) = node.operands
    if node.kind == "negative" and operand.kind == "number":
        return Node("number", (), node.start, node.end, -float(operand.value))
    return node
