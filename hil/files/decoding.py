"""Turns the bytes of a text file into text whose lines end in a line feed."""

import codecs
import re

from hil.errors import InputError

# The little-endian mark of UTF-32 begins with that of UTF-16, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WINDOWS_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_SAMPLE_BYTES = 65_536


def decode(data: bytes, source: str, encoding: str | None) -> tuple[str, str | None]:
    """Return the text, and the code page if it had to be guessed."""
    encoding = encoding or _evident_encoding(data)
    if encoding:
        return _tidy(_decode_as(data, source, encoding), source), None
    try:
        return _tidy(data.decode("utf-8"), source), None
    except UnicodeDecodeError:
        guess = "utf-8" if _is_mostly_utf8(data) else _guess_code_page(data)
        return _tidy(data.decode(guess, errors="replace"), source), guess


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Tables are mostly ASCII, which in UTF-16 makes every other byte zero.
    start = data[:_SAMPLE_BYTES]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_as(data: bytes, source: str, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{source}: byte {error.start + 1} is not valid {encoding}. The file is cut off or in "
            "another encoding: set encoding to the right one, such as 'cp1252'."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{source}: there is no text encoding called {encoding!r}. "
            "Set encoding to a name such as 'utf-8' or 'cp1252'."
        ) from None


def _is_mostly_utf8(data: bytes) -> bool:
    """A stray byte, as from a noisy serial line, should spoil only its own cell."""
    text = data[:_SAMPLE_BYTES].decode("utf-8", errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return beyond_ascii > 2 * text.count("\ufffd")


def _guess_code_page(data: bytes) -> str:
    """Choose a code page. They agree on digits, so a wrong one garbles only names and labels."""
    # Statistics go astray on a lone ° or µ, so they are kept for words in another script.
    if not re.search(rb"[\x80-\xff]{4}", data[:_SAMPLE_BYTES]):
        return "cp1252"
    from charset_normalizer import from_bytes

    worded = [line for line in data[:_SAMPLE_BYTES].splitlines() if not line.isascii()]
    best = from_bytes(b"\n".join(worded), cp_isolation=_WINDOWS_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _tidy(text: str, source: str) -> str:
    # A power cut leaves zeros at the end of a log, and DOS programs leave a Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (zero := text.find("\0")) >= 0:
        line = text.count("\n", 0, zero) + 1
        raise InputError(
            f"{source}, line {line}: a zero byte shows that the file is damaged or is not text. "
            "Save it as CSV, xlsx or Parquet, or set encoding if it is text."
        )
    return text
