"""How much a rig, an exercise or a file of actions may hold. Each limit is far above real use."""

import logging
import re
from itertools import accumulate
from pathlib import Path

from hil.errors import InputError, Place, RigError, over_limit
from hil.files.decoding import decode
from hil.tables.limits import LINE_CHARACTERS, read_small_file

FILE_BYTES = 5_000_000
NESTING = 32
KEYS = 200_000
BLOCKS = 2_000
PORTS = 50_000
ENTRIES = 10_000
DELAYED_TICKS = 10_000_000

# A string that is never closed ends with its line or the file, so nothing is scanned twice.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.?|"(?!""))*+(?:"{3,5}|\Z)|"(?:[^"\\\n]++|\\.?)*+"?'
    r"|'''(?:[^']++|'(?!''))*+(?:'{3,5}|\Z)|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
_NAME = r"[\w. \t-]"
_KEY = re.compile(rf"(?<!{_NAME}){_NAME}++(?==)|(?<=\[){_NAME}++(?=\])")
_DEEP_KEY = re.compile(rf"(?<!{_NAME})(?:[\w \t-]*+\.){{{NESTING}}}")


def read_text(path: Path, label: str) -> str:
    """Return a TOML or JSON file's text, once it is known to be quick to parse."""
    remedy = "Check that it is the right file, and keep data in a table."
    data = read_small_file(path, label, FILE_BYTES, remedy)
    try:
        text, guess = decode(data, label, None)
    except InputError:
        raise InputError(f"{label} is damaged, or is not text. Save it as UTF-8.") from None
    check_text(text, label)
    if guess:
        doubt = "%s is not all UTF-8, and was read as %s. If words look wrong, save it as UTF-8."
        logging.getLogger("hil").warning(doubt, label, guess)
    return text


def check_text(text: str, label: str) -> None:
    """Refuse what would stall a parser: it recurses in brackets and is quadratic in dotted keys."""
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > LINE_CHARACTERS:
            problem = over_limit(len(line), "characters in a line", LINE_CHARACTERS)
            raise InputError(f"{label}, line {number}: {problem} Break the line after a comma.")
    bare = _STRING_OR_COMMENT.sub(lambda found: "_" + "\n" * found[0].count("\n"), text)
    if (start := _start_of_deep_nesting(bare)) is not None:
        number = bare.count("\n", 0, start) + 1
        raise InputError(
            f"{label}, line {number}: brackets or dotted keys are nested over the limit of "
            f"{NESTING} deep. Look for brackets that are not closed."
        )
    if (keys := sum(1 + key[0].count(".") for key in _KEY.finditer(bare))) > KEYS:
        raise InputError(f"{label}: {over_limit(keys, 'keys', KEYS)} Keep data in a table.")


def check_count(place: Place, amount: int, what: str, limit: int) -> None:
    if amount > limit:
        raise RigError(place, f"{over_limit(amount, what, limit)} Make the rig smaller.")


def _start_of_deep_nesting(bare: str) -> int | None:
    if key := _DEEP_KEY.search(bare):
        return key.start()
    depths = accumulate({"[": 1, "{": 1, "]": -1, "}": -1}.get(letter, 0) for letter in bare)
    return next((place for place, depth in enumerate(depths) if depth > NESTING), None)
