"""From the bytes of a text file to its lines."""

import codecs
import itertools
import re
from collections.abc import Iterator

from ..limits import MAX_LINE, PIECE
from .lines import Lines

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# These Windows code pages have the ohm sign: Chinese, Japanese, Korean, traditional Chinese and Greek.
# A file is in one if that gives it the sign as a unit, or the Chinese words for current or voltage.
_OHM_PAGES = ("gbk", "cp932", "cp949", "cp950", "cp1253")
_OHM_AS_UNIT = re.compile(r"[(\[/\s_,;][mkM]?[Ω\u2126][)\]\s,;]|电流|电压")
_QUOTED_ROW = re.compile(r'"((?:[^",;\t]|"")*+[,;\t](?:[^"]|"")*+)"[,;\t ]*')
_PADDING = "\x00\x1a"  # A crash leaves zeros at the end of a file, and DOS its end mark.
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"(?:[^"]|"")++$')
_HEAD = 65536  # So many bytes decide the encoding.
_TALLEST_CELL = 50  # lines


def lines_of(content: bytes | list[str], origin: str, encoding: str | None) -> Lines:
    """The lines of a file's bytes, or of the pieces of its text."""
    pieces = _decoded(content, origin, encoding) if isinstance(content, bytes) else iter(content)
    lines: Iterator[str] = itertools.chain.from_iterable(_split(pieces))
    if b'"' in content if isinstance(content, bytes) else any('"' in piece for piece in content):
        lines = _join_quoted(lines)
    text = Lines(lines)
    if not any(line.strip() for line in text):
        raise ValueError(f"{origin} is empty.")
    last = [line for line in text.between(len(text) - 20, len(text)) if line.strip()]
    if last and 2 * sum(map(bool, map(_QUOTED_ROW.fullmatch, last))) > len(last):
        # A spreadsheet that took each row for one cell saves it in quotes.
        return Lines(m[1].replace('""', '"') if (m := _QUOTED_ROW.fullmatch(line)) else line for line in text)
    return text


def _decoded(data: bytes, origin: str, encoding: str | None) -> Iterator[str]:
    """The text in pieces. Bytes that mean nothing in its encoding become the replacement character."""
    encoding = encoding or _encoding(data)
    try:
        pieces = codecs.iterdecode(_pieces(data), encoding, "replace")
        head = next(pieces, "").lstrip("\ufeff")
    except UnicodeError:
        raise ValueError(
            f"{origin} is not text in the encoding {encoding!r}. Give another encoding=."
        ) from None
    top = head.rstrip(_PADDING)[:4096]
    if len(_CONTROL.findall(top)) > 2 + len(top) // 50:
        raise ValueError(
            f"{origin} is a binary file of a kind that cannot be read. Open it in the instrument's software "
            "and export it as text (ASCII or CSV)."
        )
    return itertools.chain([head], pieces)


def _pieces(data: bytes) -> Iterator[bytes]:
    return (data[start : start + PIECE] for start in range(0, len(data), PIECE))


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:_HEAD]
    for zeros, others, encoding in (head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be"):
        if zeros.count(0) > 0.7 * len(zeros) and others.count(0) < 0.1 * len(others):
            return encoding
    if data.isascii():
        return "utf-8"
    sizes = [(len(text.encode()), len(text)) for text in codecs.iterdecode(_pieces(data), "utf-8", "ignore")]
    sound, characters = sum(size[0] for size in sizes), sum(size[1] for size in sizes)
    if sound - characters >= len(data) - sound:  # A stray byte does not outweigh sound characters.
        return "utf-8"
    return next((page for page in _OHM_PAGES if _OHM_AS_UNIT.search(head.decode(page, "replace"))), "cp1252")


def _split(pieces: Iterator[str]) -> Iterator[list[str]]:
    """The lines that each piece completes, whichever way they end."""
    unfinished: list[str] = []
    held = ""
    for piece in itertools.chain(pieces, [None]):
        text = held + (piece or "")
        # A line's end may go on in the next piece.
        held = "" if piece is None else text[len(text.rstrip("\r")) :][-2:]
        text = text[: len(text) - len(held)]
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        *lines, rest = text.split("\n")
        if lines:
            lines[0], unfinished = "".join([*unfinished, lines[0]]), []
        unfinished.append(rest)
        yield lines
    yield ["".join(unfinished).rstrip(_PADDING)]


def _join_quoted(lines: Iterator[str]) -> Iterator[str]:
    """A quoted cell that spans several lines is put in the first, and the rest are empty."""
    held: list[str] = []
    for line in lines:
        is_odd = line.count('"') % 2
        if held and is_odd and re.match(r'(?:[^"]|"")*+"\s*([,;\t]|$)', line):
            yield from ["\n".join([*held, line])] + [""] * len(held)
            held = []
            continue
        if held and (is_odd or len(held) >= _TALLEST_CELL):
            yield from held
            held = []
        if held or (is_odd and _OPEN_QUOTE.search(line[:MAX_LINE])):
            held.append(line)
        else:
            yield line
    yield from held
