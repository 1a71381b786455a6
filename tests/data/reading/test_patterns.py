"""Conditions and labels from the names of files."""

import pytest

import jaxbatt as jb

SPECTRUM = "f,Zre,Zim\n100,2,-1\n10,3,-2\n"


@pytest.fixture
def read(tmp_path):
    def read(pattern, *names, content=SPECTRUM, reader=jb.read_spectra, **options):
        for name in names:
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(content)
        return reader(tmp_path / pattern, **options)

    return read


def test_conditions_and_labels(read):
    names = "Cell02_25degC_05SOC.xls", "Cell15_-10degC_95SOC.xls"
    first, second = read("Cell{cell}_{temperature}degC_{soc}SOC.xls", *names)
    assert (first.soc, first.temperature, first.labels) == (0.05, 298.15, {"file": names[0], "cell": 2})
    assert (second.soc, second.temperature, second.labels["cell"]) == (0.95, 263.15, 15)


@pytest.mark.parametrize(
    ("pattern", "name", "options"),
    [
        ("{soc:%}_{temperature:degC}", "1_m2p5", {}),
        ("{soc}pct_{temperature}C", "1pct_-2.5C", {}),
        ("{SOC}_{Temperature}K_*", "0.01_270.65K_run3", {}),
        ("T{temperature:degF}/s{soc:fraction}.csv", "T27.5/s0p01.csv", {}),
        ("**/{soc}_{temperature}", "a/1_n2,5", {"units": {"soc": "%", "temperature": "degC"}}),
        ("[1] {soc}% {temperature}", "[1] 1% 270.65", {}),
    ],
)
def test_ways_to_state_the_units(read, pattern, name, options):
    (spectrum,) = read(pattern, name, **options)
    assert (spectrum.soc, spectrum.temperature) == pytest.approx((0.01, 270.65))


@pytest.mark.parametrize(
    ("pattern", "name", "message"),
    [
        ("{soc}", "1", "no unit. Write {soc:%} or"),
        ("{temperature}Cell", "25Cell", "no unit. Write {temperature:degC}"),
        ("{temperature}K", "25K", "cannot be 25 K"),
        ("{soc:degC}", "25", "gives soc the unit 'degC'"),
    ],
)
def test_a_unit_in_doubt_is_refused(read, pattern, name, message):
    with pytest.raises(ValueError, match=message):
        read(pattern, name)


def test_nothing_is_left_out_or_overruled_silently(read):
    with pytest.warns(UserWarning, match="RTdegC was left out"):
        assert len(read("{temperature}degC", "5degC", "RTdegC")) == 1
    with pytest.warns(UserWarning, match="has soc 0.3, but 0.5"):
        assert read("{soc}%", "50%", content="soc,f,Zre,Zim\n0.3,1,2,-1\n")[0].soc == 0.5
    with pytest.raises(FileNotFoundError, match="No file matches"):
        read("cell{cell}.csv")


def test_a_record_and_a_name_with_braces_of_its_own(read):
    series = read(
        "{cell}_{temperature}C.csv", "A7_5C.csv", content="t,I\n0,0\n1,0\n", reader=jb.read_timeseries
    )
    assert (series.temperature, series.labels) == (278.15, {"cell": "A7"})
    assert read("{soc}.txt", "{soc}.txt")[0].soc is None
