import copy
import dataclasses
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt._records import check_record

F, Z = [100.0, 10.0, 1.0], [1 - 1j, 2 - 2j, 3 - 1j]
SPECTRUM = jb.Spectrum(F, Z, soc=0.5, labels={"cell": "A"}, sigma=[1 + 2j, 2 + 2j, 3 + 2j])
SERIES = jb.TimeSeries([0, 1, 1, 2], [0, 0, -1, -1], [4, 4, 3.9, 3.8], soc=0.8, sigma=1e-3)
REST = jb.RestVoltage([0.2, 0.8], [3.5, 4.0], temperature=283.15)


def test_holds_read_only_double_precision_copies():
    frequency = np.array(F)
    spectrum = jb.Spectrum(frequency, jnp.asarray(Z, jnp.complex64), soc=jnp.asarray(0.5))
    frequency[0] = 7
    assert spectrum.frequency.tolist() == F
    assert spectrum.impedance.dtype == np.complex128
    assert type(spectrum.soc) is float
    with pytest.raises(ValueError, match="read-only"):
        spectrum.impedance[0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        spectrum.soc = 0.1
    with pytest.raises(TypeError):
        spectrum.labels["cell"] = "B"


@pytest.mark.parametrize("original", [SPECTRUM, SERIES, REST, jb.RestVoltage(0.5, 3.7)])
def test_copies_are_equal_and_stay_read_only(original):
    for twin in pickle.loads(pickle.dumps(original)), copy.deepcopy(original), dataclasses.replace(original):
        assert twin == original
        assert hash(twin) == hash(original)
        assert not any(v.flags.writeable for v in vars(twin).values() if isinstance(v, np.ndarray))
    assert dataclasses.replace(original, temperature=300) != original


def test_windows():
    window = SPECTRUM.between(1, 10)
    assert window == jb.Spectrum(F[1:], Z[1:], soc=0.5, labels={"cell": "A"}, sigma=[2 + 2j, 3 + 2j])
    assert (len(SERIES.between(0, 1)), SERIES.between(0, 1).soc) == (3, 0.8)
    assert SERIES.between(1, 2).soc is None
    assert SERIES.between(1, 2, soc=0.7).soc == 0.7


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: jb.Spectrum(F, [1, np.nan, 1]), "impedance must be finite, got nan.* at index 1"),
        (lambda: jb.Spectrum(F, Z[:2]), "one impedance for each frequency"),
        (lambda: jb.Spectrum([1, 0, 2], Z), "positive, in hertz, got 0 at index 1"),
        (lambda: jb.Spectrum([], []), "at least one entry"),
        (lambda: jb.Spectrum(F, Z, soc=50), "pass 0.5"),
        (lambda: jb.Spectrum(F, Z, soc=[0.1, 0.2]), "one measurement for each soc"),
        (lambda: jb.Spectrum(F, Z, temperature=25), "pass 298.15"),
        (lambda: jb.Spectrum(F, Z, sigma=1 + 0j), "must be positive"),
        (lambda: jb.Spectrum(F, Z, sigma=[1, 2]), "one sigma for each"),
        (lambda: jb.Spectrum(F, Z, labels={1: 2}), "labels must map names"),
        (lambda: SPECTRUM.between(10, 1), "lower limit first"),
        (lambda: jb.TimeSeries([0, 2, 1], [0, 0, 0]), "got 1 s at index 2 after 2 s"),
        (lambda: jb.TimeSeries([0, 1], [0, 0, 0]), "one current for each time"),
        (lambda: jb.TimeSeries([0, 1], [0, 0], [4, np.inf]), "voltage must be finite, got inf at index 1"),
        (lambda: jb.RestVoltage([0.1, 0.2], 3.5), "one voltage for each soc"),
        (lambda: jax.jit(lambda i: jb.TimeSeries([0, 1], i))(jnp.ones(2)), "outside jit"),
    ],
)
def test_bad_input_names_the_value_and_the_remedy(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


def test_a_traced_record_passes_and_a_scalar_current_holds_throughout():
    _, current = jax.jit(check_record)(jnp.arange(3.0), 2.0)
    assert current.tolist() == [2, 2, 2]


def test_millivolts_are_refused_and_a_pack_is_not():
    with pytest.raises(ValueError, match="Divide it by 1000"):
        jb.RestVoltage([0.1, 0.9], [3296, 4097])
    with pytest.raises(ValueError, match="Divide it by 1000"):
        jb.TimeSeries([0, 1], 0.0, [3296, 3295])
    assert jb.RestVoltage(0.5, 1500).voltage == 1500


CYCLED = jb.TimeSeries(
    np.arange(12.0),
    np.repeat([0, -2, 1], 4),
    np.repeat([4.0, 3.8, 4.1], 4),
    soc=0.9,
    temperature=298 + np.arange(12.0),
    ambient_temperature=297 + np.arange(12.0) / 8,
    cycle=np.repeat([1, 1, 2], 4),
    step=np.repeat([1, 2, 1], 4),
)


def assert_samples(series, rows):
    for name in "time", "current", "voltage", "temperature", "ambient_temperature", "cycle", "step":
        assert np.array_equal(getattr(series, name), getattr(CYCLED, name)[rows]), name


def test_every_column_follows_a_selection():
    assert_samples(CYCLED.between(2, 5), slice(2, 6))
    assert_samples(CYCLED.select(cycle=2), slice(8, 12))
    assert_samples(CYCLED.select(cycle=[1], step=range(2, 3)), slice(4, 8))
    assert_samples(CYCLED.select(every=5), [0, 3, 4, 5, 7, 8, 10, 11])
    assert [CYCLED.select(cycle=n).soc for n in (1, 2)] == [0.9, None]
    assert "temperature=298 to 309" in repr(CYCLED)


def test_every_column_survives_files_and_copies(tmp_path):
    jb.save(CYCLED, tmp_path / "series.json")
    jb.write_table(CYCLED, tmp_path / "series.csv")
    table = jb.read_timeseries(tmp_path / "series.csv", temperature="column")
    for twin in jb.load(tmp_path / "series.json"), table, pickle.loads(pickle.dumps(CYCLED)):
        assert_samples(twin, slice(None))
        assert (twin, hash(twin)) == (CYCLED, hash(CYCLED))
    assert jb.read_timeseries(tmp_path / "series.csv").temperature == 303.5


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: jb.TimeSeries([0, 1], 0, temperature=[25, 26]), "in kelvin.*For 25 °C, pass 298.15"),
        (lambda: jb.TimeSeries([0, 1], 0, ambient_temperature=25), "ambient_temperature is in kelvin"),
        (lambda: jb.TimeSeries([0, 1], 0, temperature=[300] * 3), "one temperature for each time"),
        (lambda: jb.TimeSeries([0, 1], 0, cycle=[1, 1.5]), "whole numbers.*1.5 at index 1"),
        (lambda: CYCLED.select(cycle=3), r"no cycle 3. The cycles are \[1, 2\]"),
        (lambda: CYCLED.select(cycle=2, step=2), "no step 2 in those cycles"),
        (lambda: SERIES.select(step=1), "no step numbers"),
    ],
)
def test_bad_temperatures_and_numbers_name_the_cause(build, message):
    with pytest.raises(ValueError, match=message):
        build()
