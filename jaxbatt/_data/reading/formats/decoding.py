"""From the bytes of a text file to its lines."""

import codecs
import itertools
import re

from ..columns.table import MAX_LINE

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Windows code pages that have the ohm sign: Chinese, Japanese, Korean, traditional Chinese and Greek.
_OHM_PAGES = ("gbk", "cp932", "cp949", "cp950", "cp1253")
_OHM_AS_UNIT = re.compile(r"[(\[/\s_,;][mkM]?[Ω\u2126][)\]\s,;]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"(?:[^"]|"")++$')
_HEAD = 65536  # So many bytes decide the encoding.
_TALLEST_CELL = 50  # lines


def decode(data: bytes, origin: str, encoding: str | None) -> str:
    """The text of a file. Bytes that mean nothing in its encoding become the replacement character."""
    text = data.decode(encoding or _encoding(data), errors="replace").lstrip("\ufeff")
    text = text.rstrip("\x00\x1a")  # A crash leaves zeros at the end, and DOS its end mark.
    if len(_CONTROL.findall(text[:4096])) > 2 + len(text[:4096]) // 50:
        raise ValueError(
            f"{origin} is a binary file of a kind that cannot be read. Open it in the instrument's software "
            "and export it as text (ASCII or CSV)."
        )
    return text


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
    text = data.decode("utf-8", errors="ignore")
    sound = len(text.encode())
    if sound - len(text) >= len(data) - sound:  # A stray byte does not outweigh sound characters.
        return "utf-8"
    return next((page for page in _OHM_PAGES if _OHM_AS_UNIT.search(head.decode(page, "replace"))), "cp1252")


def split_lines(text: str, origin: str) -> list[str]:
    """The lines of a text. A quoted cell that spans several is put in the first, and the rest are empty."""
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    lines = text.split("\n")
    if '"' in text:
        _join_quoted(lines)
    if (longest := max(map(len, lines))) > MAX_LINE:
        raise ValueError(
            f"{origin} has a line of {longest:,} characters, and the limit is {MAX_LINE:,}. "
            "It is not a table with one row for each point."
        )
    return lines


def _join_quoted(lines: list[str]) -> None:
    odd = [i for i, line in enumerate(lines) if line.count('"') % 2]
    for start, end in itertools.pairwise(odd):
        opens = end - start <= _TALLEST_CELL and _OPEN_QUOTE.search(lines[start][:MAX_LINE])
        if opens and re.match(r'(?:[^"]|"")*+"\s*([,;\t]|$)', lines[end]):
            lines[start : end + 1] = ["\n".join(lines[start : end + 1])] + [""] * (end - start)
