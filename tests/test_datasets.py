import functools
import hashlib
import http.server
import threading

import numpy as np
import pooch
import pytest
import scipy.io

from jaxbatt import datasets

X = np.linspace(0, 1, 5)
CONTENT = {
    datasets._IMPEDANCE: {
        "f": [10, 1],
        "Z": [[1 - 1j, 2 - 2j], [3 - 3j, 4 - 4j]],
        "SOC": [10, 20],
        "OCV": [3, 4],
    },
    datasets._OCP: {"x_neg": X, "U_neg": 1 - X, "x_pos": X, "U_pos": 4 - X},
    datasets._DRIVE_CYCLE: {"t": [0, 1], "i": [0, -1], "v": [4, 3.9]},
}


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    """A server on loopback takes the place of the real one in every test. It lists what it was asked for."""
    requests = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            requests.append(self.path)

    handler = functools.partial(Handler, directory=tmp_path / "served" / "lg_m50lt" / "raw")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(datasets, "_URL", f"http://127.0.0.1:{httpd.server_port}/")
        monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield requests
        httpd.shutdown()


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The folder of the server, with three small files that stand for the published ones."""
    folder = tmp_path / "served" / "lg_m50lt" / "raw"
    folder.mkdir(parents=True)
    for name, variables in CONTENT.items():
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


def test_a_changed_download_is_refused_and_not_kept(served, no_local_copy, tmp_path):
    (served / datasets._IMPEDANCE).write_bytes(b"changed")
    with pytest.raises(OSError, match=r"SHA-256.*JAXBATT_DATA"):
        datasets.lg_m50lt()
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_a_failed_download_says_where_to_put_the_files(no_local_copy):
    with pytest.raises(OSError, match=r"404.*FOLDER/lg_m50lt/raw"):
        datasets.lg_m50lt()


def test_a_local_copy_comes_first_and_is_checked(server, served, monkeypatch):
    monkeypatch.setenv("JAXBATT_DATA", str(served.parents[1]))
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
