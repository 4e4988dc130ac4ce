"""Tells a signal's name from an expression, and says what is wrong with a text that is neither."""

import difflib
import re
from collections.abc import Collection, Iterable

from hil.errors import Place, RigError, suggest
from hil.expressions.parsing import parse
from hil.expressions.tree import Expression, ExpressionError, one_line

_PLAIN = re.compile(r"(?!\d)\w+(\.\w+)*")


class SignalNames:
    """All that a rig can read: each port in its three views, ``time``, and the ``others``."""

    def __init__(self, ports: Iterable[str], others: Iterable[str]) -> None:
        views = (port + view for port in ports for view in ("", ".seen", ".true"))
        self._names = dict.fromkeys(["time", *views, *others])
        self._expressions: dict[str, Expression] = {}

    def expression(self, text: str, place: Place) -> Expression | None:
        """Return None for a name, or else an expression that reads only signals that exist."""
        if text in self._names:
            return None
        if _PLAIN.fullmatch(text):  # Even "pi" is more likely to be a block than a number.
            raise self.unknown(text, place)
        if text not in self._expressions:
            try:
                self._expressions[text] = self.checked(parse(text, place))
            except ExpressionError as error:
                raise self._plainer(text, place) or error from None
        return self._expressions[text]

    def read_by(self, text: str) -> list[str]:
        """Return the names in a text that `expression` has passed."""
        return self._expressions[text].root.names if text in self._expressions else [text]

    def checked(self, expression: Expression, own: Collection[str] = ()) -> Expression:
        """Refuse an expression that reads what is neither a signal nor one of its ``own`` names."""
        for name in expression.root.names:
            if name in self._names or name in own:
                continue
            bare = re.sub("`[^`]*`", "", expression.text)
            if odd := next((odd for odd in self._odd() if name in odd and odd in bare), None):
                raise expression.error_at(name, f"write `{odd}` in backticks.")
            if own and "." not in name:
                raise expression.error_at(name, f"there is no '{name}'. {suggest(name, own)}")
            raise expression.error_at(name, self.unknown(name, ()).message)
        return expression

    def _plainer(self, text: str, place: Place) -> RigError | None:
        """A misspelt name needs no word about expressions."""
        is_one_name = re.fullmatch(r"[\w -]+(\.\w+)+", text)
        odd = [name for name in self._odd() if is_one_name or name not in text]
        is_near = len(text) < 200 and difflib.get_close_matches(text, odd, 1, 0.85)
        return self.unknown(text, place) if is_near else None

    def unknown(self, name: str, place: Place) -> RigError:
        """Say that there is no such signal, and offer the nearest."""
        names = [n for n in self._names if view_of(n) == view_of(name)] or list(self._names)
        of_block = [n for n in names if n.partition(".")[0] == name.partition(".")[0]]
        return RigError(place, f"there is no signal '{name}'. {suggest(name, of_block or names)}")

    def _odd(self) -> list[str]:
        """The names that need backticks."""
        return [name for name in self._names if not (view_of(name) or _PLAIN.fullmatch(name))]


def view_of(name: str) -> str:
    """Return the ``.seen`` or ``.true`` that follows a port's name, or an empty string."""
    return name[-5:] if name.endswith((".seen", ".true")) and name.count(".") > 1 else ""


def port_of(name: str) -> str:
    return name.removesuffix(view_of(name))


def true_name(name: str) -> str:
    """Return the name of the same signal with no fault in it."""
    return name if name == "time" or name.endswith(".manual") else f"{port_of(name)}.true"


def column_name(expression: Expression) -> str:
    """Name a recorded expression so that it is not taken for a port or a spreadsheet's formula."""
    name = one_line(expression.text)
    return f"({name})" if name[0] in "+-" or view_of(name) or _PLAIN.fullmatch(name) else name
