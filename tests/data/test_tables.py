import csv

import numpy as np
import openpyxl
import pytest

import jaxbatt as jb

RNG = np.random.default_rng(0)
TEXTS = [
    "=1+1",
    "+A",
    "-20C",
    "@x",
    "'",
    "it's'",
    "007",
    "7",
    "1e3",
    "True",
    " pad ",
    "a,b;c\td",
    'say "x"',
]
TEXTS += ["two\nlines", "nan", "#N/A", "Zoë Ω", "total", "1,5"]


def spectrum(**options):
    frequency = np.r_[RNG.lognormal(size=3), 1, 1]
    return jb.Spectrum(frequency, RNG.random(5) - 1j * RNG.random(5), **options)


SPECTRA = [
    spectrum(
        soc=0.1 + 0.2, temperature=263.15, labels={"cell": 1, "aged": True, "phase": "rest", "temperature": 3}
    ),
    spectrum(sigma=1e-4, labels={"cell": 2, "load": 0.5, "=heading": "A"}),
    spectrum(sigma=RNG.random(5) + 1j * RNG.random(5)),
    spectrum(),
    *(spectrum(labels={"text": text}) for text in TEXTS),
]
SERIES = [
    jb.TimeSeries([1.7e9, 1.8e9, 1.8e9], [0, 0, -1 / 3], [4, 4, 3.9], 0.8, 300.1, {"cell": "=A1"}, 1e-3),
    jb.TimeSeries([0, 1], [0, -1]),
]


@pytest.mark.parametrize("name", ["table.csv", "table.tsv", "table.XLSX"])
def test_what_is_written_reads_back_the_same(tmp_path, name):
    jb.write_table(SPECTRA, tmp_path / name)
    for read, written in zip(jb.read_spectra(tmp_path / name), SPECTRA, strict=True):
        assert read == written
        assert list(map(type, read.labels.values())) == [type(written.labels[key]) for key in read.labels]
    for series in SERIES:
        jb.write_table(series, tmp_path / name)
        assert jb.read_timeseries(tmp_path / name) == series
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_frame_reads_back_the_same():
    assert jb.read_spectra(jb.to_table(SPECTRA[:4])) == SPECTRA[:4]
    assert jb.read_timeseries(jb.to_table(SERIES[0])) == SERIES[0]


def test_text_is_never_a_formula(tmp_path):
    jb.write_table(SPECTRA, tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8", newline="") as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert {"'=1+1", "'+A", "'-20C", "'@x", "'=heading"} <= cells
    jb.write_table(SPECTRA, tmp_path / "table.xlsx")
    rows = openpyxl.load_workbook(tmp_path / "table.xlsx").active.iter_rows()
    kinds = {cell.value: cell.data_type for row in rows for cell in row}
    assert (kinds["=1+1"], kinds["=heading"], kinds["#N/A"], kinds[263.15]) == ("s", "s", "s", "n")


def test_anything_with_columns_makes_a_table(tmp_path):
    class Result:
        def to_columns(self):
            return {"name": ["a", "b"], "value": np.array([1.5, np.inf]), "error": [None, np.float32(2)]}

    jb.write_table(Result(), tmp_path / "result.csv")
    assert (tmp_path / "result.csv").read_text().split() == ["name,value,error", "a,1.5,", "b,inf,2.0"]
    assert jb.to_table([Result(), Result()])["record_index"].tolist() == [0, 0, 1, 1]
    assert jb.to_table(jb.RestVoltage(0.5, 3.7)).to_numpy().tolist() == [[0.5, 3.7, 298.15]]


@pytest.mark.parametrize(
    ("obj", "name", "message"),
    [
        (SPECTRA, "table.json", "must end in"),
        (SPECTRA, "missing/table.csv", "does not exist"),
        ([SPECTRA[0], SERIES[0]], "table.csv", "one kind"),
        (3, "table.csv", "made from measurements"),
        (spectrum(labels={"soc": 1}), "table.csv", "Rename it"),
    ],
)
def test_a_refusal_leaves_the_old_file(tmp_path, obj, name, message):
    (tmp_path / "table.csv").write_text("old")
    with pytest.raises((ValueError, TypeError, FileNotFoundError), match=message):
        jb.write_table(obj, tmp_path / name)
    assert (tmp_path / "table.csv").read_text() == "old"


def test_many_fits_have_the_conditions_that_their_measurements_share():
    def resistor(soc, kelvin, **labels):
        return jb.Spectrum([1.0, 2.0], [0.02, 0.021], soc, kelvin, labels)

    sets = [resistor(0.2, 283.0, cell="A", value=7), [resistor(soc, 298.0, cell="B") for soc in (0.4, 0.6)]]
    table = jb.to_table(jb.fit_many(jb.Circuit("R0"), sets))
    assert table["cell"].tolist() == ["A", "B"]
    np.testing.assert_array_equal(table[["soc", "temperature_k"]], [[0.2, 283], [np.nan, 298]])
    assert (table["label_value"][0], table["value"][0]) == (7, pytest.approx(0.0205, rel=0.01))
