"""Text that can be printed anywhere. On Windows a pipe or a file takes cp1252, which has no Ω."""

import locale
import re
import sys
import unicodedata

_SYMBOLS = {
    **{"Ω": "ohm", "µ": "u", "°": "deg", "±": "+-", "×": "x", "·": "*", "√": "sqrt", "∞": "inf", "∂": "d"},
    **{"−": "-", "–": "-", "—": "-", "≈": "~", "≤": "<=", "≥": ">=", "→": "->", "λ": "lambda"},
}
_CELL = re.compile(r"(\S+(?: \S+)*)( {2,})?", re.ASCII)  # Words, and the gap before a table's next column.


def printable(text: str) -> str:
    """`text`, with any character spelt out that standard output or a plain `open(path, "w")` would refuse.

    Pass every summary, `__repr__` and `__str__` through it. A table keeps its columns where they have room.
    """
    encodings = getattr(sys.stdout, "encoding", None) or "utf-8", locale.getpreferredencoding(False)
    spellings = {ord(sign): _spelt(sign) for sign in set(text) if not _fits(sign, encodings)}

    def respell(cell: re.Match[str]) -> str:
        words = cell[1].translate(spellings)
        return f"{words}  ".ljust(len(cell[0])) if cell[2] else words

    return _CELL.sub(respell, text) if spellings else text


def _fits(sign: str, encodings: tuple[str, ...]) -> bool:
    try:
        return all(sign.encode(encoding) for encoding in encodings)
    except (UnicodeError, LookupError):
        return sign.isascii()


def _spelt(sign: str) -> str:
    """An ASCII stand-in: a symbol's usual one, a Greek letter's name, the bare letter, or else an escape."""
    if sign in _SYMBOLS:
        return _SYMBOLS[sign]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(sign, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    bare = unicodedata.normalize("NFKD", sign).replace("−", "-").encode("ascii", "ignore")
    return (bare or sign.encode("ascii", "backslashreplace")).decode()


def band(low: float, high: float) -> str:
    """Some frequencies in words."""
    low_text, high_text = (f"{float(f'{hertz:.3g}'):g}" for hertz in (low, high))
    return f"at {low_text} Hz" if low_text == high_text else f"from {low_text} to {high_text} Hz"
