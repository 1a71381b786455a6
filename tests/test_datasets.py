import functools
import hashlib
import http.server
import threading

import numpy as np
import pooch
import pytest
import scipy.io

from jaxbatt import datasets, read_spectra

X = np.linspace(0, 1, 5)
TEST = {"timeVec": [0, 1], "currVec": [0, -2.5], "volVec": [4.2, 4.1], "cellTemp_mid": [10.0, 11.0]}
CONTENT = {
    datasets._IMPEDANCE: {
        "f": [10, 1],
        "Z": [[1 - 1j, 2 - 2j], [3 - 3j, 4 - 4j]],
        "SOC": [10, 20],
        "OCV": [3, 4],
    },
    datasets._OCP: {"x_neg": X, "U_neg": 1 - X, "x_pos": X, "U_pos": 4 - X},
    datasets._DRIVE_CYCLE: {"t": [0, 1], "i": [0, -1], "v": [4, 3.9]},
    datasets._RATE_TESTS: {"LGM50_5Ah_RateTest": {"T10": {"cRate_0p5C": TEST}, "T45": {"cRate_1p5C": TEST}}},
    datasets._OCV: {"LGM50_5Ah_OCV": {"T25": {"refSoC": [0, 100], "meanOCV": [3.0, 4.2]}}},
}


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    """A server on loopback takes the place of the real one in every test. It lists what it was asked for."""
    requests = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            requests.append(self.path)

    handler = functools.partial(Handler, directory=tmp_path / "served")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(datasets, "_HOST", f"http://127.0.0.1:{httpd.server_port}/")
        monkeypatch.setattr(datasets, "_FOLDERS", {name: f"{name}/raw/" for name in datasets._FOLDERS})
        monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield requests
        httpd.shutdown()


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The folder of the server, with small files that stand for the published ones."""
    folder = tmp_path / "served"
    for name, variables in CONTENT.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        scipy.io.savemat(folder / name, variables)
        monkeypatch.setitem(datasets._SHA256, name, hashlib.sha256((folder / name).read_bytes()).hexdigest())
    return folder


@pytest.fixture
def no_local_copy(monkeypatch):
    monkeypatch.setattr(datasets, "_local_folders", list)


def test_downloads_once(server, served, no_local_copy):
    for _ in range(2):
        data = datasets.lg_m50lt()
        assert len(server) == 3
        assert (data.spectra[1].soc, data.spectra[1].impedance.tolist()) == (0.2, [2 - 2j, 4 - 4j])


def test_the_rate_tests_are_downloaded_and_labelled(server, served, no_local_copy):
    data = datasets.lg_m50_rate_tests()
    record = data.record(10, 0.5)
    assert len(server) == 2
    assert (record.soc, record.temperature.tolist()) == (1, [283.15, 284.15])
    assert data.record(45, 1.5).soc is None
    assert data.rest_voltages.soc.tolist() == [0, 1]
    with pytest.raises(ValueError, match=r"no test at 283.15 °C and 0.5C, only \[\(10, 0.5\)"):
        data.record(283.15, 0.5)


def serve(folder, monkeypatch, texts):
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text.encode())
        assert name in datasets._SHA256
        monkeypatch.setitem(datasets._SHA256, name, hashlib.sha256(text.encode()).hexdigest())


def test_the_ageing_series_is_downloaded_from_its_folders(server, served, no_local_copy, monkeypatch):
    charge = "Time_1,U,I,EFC\n2024-03-24 23:59:55,2.5,0.15,100\n2024-03-25 00:00:05,2.6,0.15,100\n"
    table = "voltage,normalizedCapacity\n4.0,1.0\n3.5,0.25\n3.0,0.0\n"
    texts = dict.fromkeys(datasets._CHARGES, charge) | dict.fromkeys(datasets._P45B_OCPS.values(), table)
    serve(served, monkeypatch, texts)
    data = datasets.molicel_p45b()
    assert len(server) == 14
    assert (data.curves[8].time.tolist(), data.curves[8].labels) == (
        [0, 10],
        {"checkup": 8, "full_cycles": 100},
    )
    assert (data.ocp_positive.x.tolist(), data.ocp_silicon.x.tolist()) == ([0, 0.75, 1], [0, 0.25, 1])


def test_the_harmonics_are_downloaded_and_cut(server, served, no_local_copy, monkeypatch):
    names = [name for name in datasets._SHA256 if name.parent == datasets._NMC]
    serve(served, monkeypatch, {name: "1\n10\n" if "freq" in name.name else "1 -2 3 -4\n" for name in names})
    last = datasets.nmc_harmonics()[-1]
    assert (len(server), last.soc, last.labels) == (21, 0.6, {"state": "aged", "replicate": 1})
    np.testing.assert_array_equal(last.second_harmonic, [1 - 2j, np.nan])


def test_the_harmonics_and_the_ageing_series_equal_the_tidy_tables(data_dir, monkeypatch):
    monkeypatch.setenv("JAXBATT_DATA", str(data_dir))
    tidy = read_spectra(data_dir / "nmc_fresh_aged" / "second_harmonic.csv", temperature=298.15)
    for spectrum in datasets.nmc_harmonics(np.inf):
        (same,) = [each for each in tidy if (each.soc, each.labels) == (spectrum.soc, spectrum.labels)]
        for name in "frequency", "impedance", "second_harmonic":
            np.testing.assert_allclose(getattr(spectrum, name), getattr(same, name), rtol=1e-6)
    rows = np.loadtxt(data_dir / "molicel_p45b_ageing" / "checkups.csv", delimiter=",", skiprows=1)
    for curve, (_, cycles, coulombs, *_) in zip(datasets.molicel_p45b().curves, rows, strict=True):
        assert curve.labels["full_cycles"] == cycles
        assert np.trapezoid(curve.current, curve.time) == pytest.approx(coulombs, rel=1e-4)


def test_a_changed_download_is_refused_and_not_kept(served, no_local_copy, tmp_path):
    (served / datasets._IMPEDANCE).write_bytes(b"changed")
    with pytest.raises(OSError, match=r"SHA-256.*JAXBATT_DATA"):
        datasets.lg_m50lt()
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_a_failed_download_says_where_to_put_the_files(no_local_copy):
    with pytest.raises(OSError, match=r"404.*FOLDER/lg_m50lt/raw"):
        datasets.lg_m50lt()


def test_a_local_copy_comes_first_and_is_checked(server, served, monkeypatch):
    monkeypatch.setenv("JAXBATT_DATA", str(served))
    assert datasets.lg_m50lt().drive_cycle.current.tolist() == [0, -1]
    assert not server
    (served / datasets._OCP).write_bytes(b"changed")
    with pytest.raises(ValueError, match="not the published file"):
        datasets.lg_m50lt()


def test_equals_the_tidy_tables(data_dir, monkeypatch):
    monkeypatch.setenv("JAXBATT_DATA", str(data_dir))
    data = datasets.lg_m50lt()
    cycle = data.drive_cycle
    tables = {
        "eis": np.hstack(
            [[[s.soc] * len(s), s.frequency, s.impedance.real, s.impedance.imag] for s in data.spectra]
        ),
        "ocv": [data.rest_voltages.soc, data.rest_voltages.voltage],
        "drive_cycle": [cycle.time, cycle.current, cycle.voltage],
        "ocp_negative": [data.ocp_negative.x, data.ocp_negative.y],
        "ocp_positive": [data.ocp_positive.x, data.ocp_positive.y],
    }
    for name, columns in tables.items():
        tidy = np.loadtxt(data_dir / "lg_m50lt" / f"{name}.csv", delimiter=",", skiprows=1, unpack=True)
        # The tables hold 12 digits, and the rest voltages 9.
        np.testing.assert_allclose(columns, tidy, rtol=2e-9 if name == "ocv" else 1e-11, err_msg=name)
    assert (cycle.soc, data.capacity_ah) == (0.8, 4.885)


def test_the_rate_tests_hold_every_row_of_the_thinned_tables(data_dir, monkeypatch):
    monkeypatch.setenv("JAXBATT_DATA", str(data_dir))
    data, folder = datasets.lg_m50_rate_tests(), data_dir / "lg_m50_thermal"
    tidy = np.loadtxt(folder / "rate_tests.csv", delimiter=",", skiprows=1).round(5)
    whole = set()
    for each in data.records:
        test = each.labels["chamber_celsius"] + 273.15, each.labels["c_rate"]
        columns = np.broadcast_arrays(*test, each.time, each.current, each.voltage, each.temperature)
        whole |= set(map(tuple, np.transpose(columns).round(5).tolist()))
    assert len(data.records) == 16 and not set(map(tuple, tidy.tolist())) - whole
    soc, voltage, _ = np.loadtxt(folder / "ocv.csv", delimiter=",", skiprows=1, unpack=True)
    np.testing.assert_allclose(
        [data.rest_voltages.soc, data.rest_voltages.voltage], [soc, voltage], atol=1e-5
    )
