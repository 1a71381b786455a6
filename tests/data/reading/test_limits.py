"""The limits on a file's size and on memory, and text that is read in pieces."""

import gzip
import io
import tracemalloc

import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt._data.reading.formats import limits
from jaxbatt._data.reading.formats.text import decoding, lines, splitting


class Endless:
    """A stream that cannot say how long it is."""

    given = 0

    def read(self, size):
        self.given += size
        return b"1" * size


def test_an_open_file_past_the_limit_is_not_read(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    path = write("1,2\n" * 300)
    with path.open("rb") as binary, path.open() as text:
        for file in binary, text, io.StringIO(path.read_text()):
            with pytest.raises(ValueError, match="1,200 bytes, and the limit is 1,000"):
                jb.read_timeseries(file)
            assert file.tell() == 0
    for source in (stream := Endless()), write(gzip.compress(path.read_bytes())):
        with pytest.raises(ValueError, match="the limit of 1,000"):
            jb.read_timeseries(source)
    assert stream.given == limits.PIECE


def test_a_file_that_does_not_fit_in_memory_is_named(write, monkeypatch):
    path = write("t,I\n" + "0,0\n" * 100_000)

    def fail(cells):
        raise MemoryError

    monkeypatch.setattr(splitting, "packed", fail)
    with pytest.raises(MemoryError, match=f"{path.name} does not fit in this computer's memory. Export only"):
        jb.read_timeseries(path)
    monkeypatch.setattr(limits, "_memory", lambda: 500_000)
    with pytest.raises(MemoryError, match="does not fit in this computer's memory of 500,000"):
        jb.read_timeseries(path)


@pytest.mark.slow
def test_a_file_needs_at_most_four_times_its_size_in_memory(write):
    path = write(
        "Time (s),I (A),U (V),T (°C)\n" + "".join(f"{t}.5,-1.2500,3.{t:06d},25.1\n" for t in range(300_000))
    )
    tracemalloc.start()
    try:
        assert len(jb.read_timeseries(path, current_sign=1)) == 300_000
        assert tracemalloc.get_traced_memory()[1] < 4 * path.stat().st_size
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
def test_the_size_of_the_pieces_changes_nothing(write, monkeypatch, ending):
    rows = [f'{t},{-t},"é{ending}Ω",{"x" * (t == 7) * 200}' for t in range(20)]
    text = ending.join(["t,I,cell,note", *rows, "20,oops,a,b", "21,0,a,b", ""])
    rng = np.random.default_rng(0)
    for encoding in ["utf-8", "utf-16"] * 4:
        monkeypatch.setattr(decoding, "PIECE", int(rng.integers(3, 12)))
        monkeypatch.setattr(lines, "_BLOCK", int(rng.integers(1, 5)))
        monkeypatch.setattr(splitting, "_CHUNK", int(rng.integers(1, 20)))
        with pytest.raises(ValueError, match="line 42: column 'I' holds 'oops'"):
            jb.read_timeseries(write(text, encoding=encoding))
        series = jb.read_timeseries(write(text[: text.index("20,oops")], encoding=encoding))
        assert series == jb.TimeSeries(range(20), -np.arange(20), labels={"cell": "é\nΩ"})
