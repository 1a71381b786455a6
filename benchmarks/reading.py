"""How long large files take to read, and files past the limits to be refused.

Run `python benchmarks/reading.py`. Times are CPU seconds. With `--compare FOLDER`, the instrument files of
impedance.py's repository in that folder are read by both libraries (needs `pip install impedance`).
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import jaxbatt as jb

ROWS = (250_000, 2_000_000)
PEER_FORMATS = {
    "Gamry": "gamry",
    "Autolab": "autolab",
    "Parstat": "parstat",
    "VersaStudio": "versastudio",
    "Powersuite": "powersuite",
    "BioLogic.": "biologic",
    "CHInstruments": "chinstruments",
    ".z": "zplot",
    ".csv": None,
}


def forms(count):
    """The same record as a tidy file, as a European export, and with clock times and dates."""
    seconds = (np.arange(count) / 10).tolist()
    current = np.sin(seconds)
    rests = list(map(",{:.5f},{:.5f}\n".format, current.tolist(), (3.7 + 0.02 * current).tolist()))

    def text(heading, times):
        return f"{heading},current_a,voltage_v\n" + "".join(map("{}{}".format, times, rests))

    tidy = text("time_s", seconds)
    yield "commas", tidy
    yield "semicolons, decimal commas", tidy.replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    yield (
        "clock times",
        text("time", (f"{t // 3600:.0f}:{t // 60 % 60:02.0f}:{t % 60:04.1f}" for t in seconds)),
    )
    stamps = np.datetime64("2024-01-01", "ms") + 100 * np.arange(count)
    yield "dates", text("timestamp", stamps.astype(str).tolist())


def time_reading(path):
    print(f"{'form':28}{'rows':>11}{'s':>7}{'µs a row':>10}")
    for count in ROWS:
        for name, text in forms(count):
            path.write_bytes(text.encode())
            start = time.process_time()
            series = jb.read_timeseries(path)
            elapsed = time.process_time() - start
            np.testing.assert_allclose(series.time, np.arange(count) / 10, atol=1e-6)
            print(f"{name:28}{count:11,}{elapsed:7.2f}{1e6 * elapsed / count:10.2f}")


def time_refusals(path):
    cases = {
        "3 GB": lambda file: file.truncate(3_000_000_000),
        "50 MB of noise": lambda file: file.write(np.random.default_rng(0).bytes(50_000_000)),
        "one line of 50 MB": lambda file: file.write(b"1," * 25_000_000),
        "500,000 lines of prose": lambda file: file.writelines(
            b"no table on n%d\n" % i for i in range(500_000)
        ),
    }
    for name, fill in cases.items():
        with path.open("wb") as file:
            fill(file)
        start = time.process_time()
        try:
            jb.read_timeseries(path)
        except ValueError:
            print(f"{name:28}refused in {time.process_time() - start:.2f} s")
        else:
            raise SystemExit(f"{name} was not refused")


def compare(folder):
    from impedance.preprocessing import readFile

    for path in sorted(folder.iterdir()):
        if kinds := [kind for mark, kind in PEER_FORMATS.items() if mark in path.name]:
            frequency, impedance = readFile(str(path), kinds[0])
            (ours,) = jb.read_spectra(path)
            same = np.array_equal(frequency, ours.frequency) and np.array_equal(impedance, ours.impedance)
            print(f"{path.name:34}{len(ours):4} points, {'identical' if same else 'DIFFERENT'}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--compare", type=Path, metavar="FOLDER")
    if folder := parser.parse_args().compare:
        compare(folder)
    else:
        with tempfile.TemporaryDirectory() as scratch:
            time_reading(Path(scratch, "record.csv"))
            time_refusals(Path(scratch, "record.csv"))
