"""The lines of a text, in little more memory than the text itself."""

import itertools
from collections.abc import Iterable, Iterator

_BLOCK = 1024  # So many lines are packed and unpacked at a time.


class Lines:
    """A list of lines that cannot be changed. A string for each line would cost 57 bytes more than its text.

    A line may hold "\\n" within a quoted cell, but no "\\r".
    """

    def __init__(self, lines: Iterable[str]) -> None:
        # One buffer goes back to the system when it is freed, where many small ones would leave holes.
        self._bytes, self._ends = bytearray(), [0]
        self._open: tuple[int, list[str]] = (-1, [])
        self._size = self.longest = 0
        lines = iter(lines)
        while block := list(itertools.islice(lines, _BLOCK)):
            self._bytes += "\r".join(block).encode(errors="replace")
            self._ends.append(len(self._bytes))
            self._size += len(block)
            self.longest = max(self.longest, *map(len, block))

    def _block(self, number: int) -> list[str]:
        if self._open[0] != number:
            self._open = number, self._bytes[self._ends[number] : self._ends[number + 1]].decode().split("\r")
        return self._open[1]

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, line: int) -> str:
        return self._block(line // _BLOCK)[line % _BLOCK]

    def __iter__(self) -> Iterator[str]:
        return self.between(0, self._size)

    def between(self, start: int, end: int) -> Iterator[str]:
        """The lines from `start` up to `end`, of those that there are."""
        start, end = max(start, 0), min(end, self._size)
        blocks = map(self._block, range(start // _BLOCK, -(-end // _BLOCK)))
        first = start % _BLOCK
        return itertools.islice(itertools.chain.from_iterable(blocks), first, first + max(end - start, 0))
