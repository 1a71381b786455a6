import io
import locale
import sys
from pathlib import Path

import pytest

import jaxbatt as jb
from jaxbatt._text import printable

TABLE = "area   0.1  m²     a\nseries   2  Ω      b\nχ² ± 1 at 25 °C, s⁻¹, Zelle für 电"


def use(monkeypatch, stream, files="utf-8"):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), stream))
    monkeypatch.setattr(locale, "getpreferredencoding", lambda _: files)


def test_utf_8_gets_the_text_as_it_is(monkeypatch):
    use(monkeypatch, "utf-8")
    assert printable(TABLE) == TABLE


@pytest.mark.parametrize(("stream", "files"), [("cp1252", "utf-8"), ("utf-8", "cp1252")])
def test_only_what_the_code_page_lacks_is_spelt_out(monkeypatch, stream, files):
    use(monkeypatch, stream, files)
    assert printable(TABLE) == (
        "area   0.1  m²     a\nseries   2  ohm    b\nchi² ± 1 at 25 °C, s-¹, Zelle für \\u7535"
    )


def test_ascii_can_take_any_character(monkeypatch):
    use(monkeypatch, "ascii")
    assert printable(TABLE).endswith("chi2 +- 1 at 25 degC, s-1, Zelle fur \\u7535")
    assert printable("".join(map(chr, range(0x3000))) + "\udc80").isascii()


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_results_and_tables_can_be_printed(monkeypatch, encoding):
    result = jb.load(Path(__file__).parent / "data" / "exchange" / "version_1" / "fit.json")
    spectrum = jb.Spectrum([1.0, 2.0], [1.0, 1.0], labels={"cell": "Ω 7"})
    use(monkeypatch, encoding)
    print(result.summary(), result, jb.parameters(jb.cells.chen2020()), spectrum, spectrum.labels, flush=True)
    assert b" ohm" in sys.stdout.buffer.getvalue()
