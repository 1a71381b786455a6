"""The time and memory that large files take to read, and how soon files past the limits are refused.

Run `python benchmarks/reading.py`. Times are CPU seconds. With `--compare FOLDER`, the instrument files of
impedance.py's repository in that folder are read by both libraries (needs `pip install impedance`).
"""

import argparse
import multiprocessing
import re
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import jaxbatt as jb

ROWS = (500_000, 1_000_000)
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
    """The same record as a tidy file, as a European export, with clock times and dates, and as a cycler's."""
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
    steps = (np.arange(count // 4) // 1000).tolist()
    row = (
        "{0}\t{2}\t{3}\t{1}\t{4:.1f}\t0.00000\t0.00000\t3.70000\tR\t0\t{5}\t25.125" + "\t0.00000" * 8 + "\r\n"
    )
    dates = np.strings.replace(stamps.astype("M8[s]").astype(str), "T", " ").tolist()
    names = "Rec#\tCyc#\tStep\tTestTime\tStep (Sec)\tAmp-hr\tAmps\tVolts\tState\tES\tDPt Time\tTemp (°C)"
    rows = (row.format(n, seconds[n], k // 4, k % 4, n % 1000 / 10, dates[n]) for n, k in enumerate(steps))
    yield "a cycler's 20 columns", names + "\tVAR" * 8 + "\r\n" + "".join(rows)


def resident(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def measure(path):
    """The rows, the CPU seconds and, on Linux, the growth of the peak of resident memory in bytes."""
    jb.read_timeseries({"timestamp": ["2024-01-01 09:00:00", "2024-01-01 09:00:01"], "I": 0})
    on_linux = sys.platform == "linux"
    if on_linux:
        Path("/proc/self/clear_refs").write_text("5")  # This resets the peak.
    before, start = resident("VmRSS") if on_linux else 0, time.process_time()
    series = jb.read_timeseries(path)
    elapsed, growth = time.process_time() - start, resident("VmHWM") - before if on_linux else np.nan
    np.testing.assert_allclose(series.time, np.arange(len(series)) / 10, atol=1e-6)
    return len(series), elapsed, growth


def time_reading(path):
    """Each file is read by a new process, which has no freed memory to use again."""
    print(f"{'form':28}{'rows':>11}{'MB':>7}{'s':>7}{'µs a row':>10}{'memory / size':>15}")
    for count in ROWS:
        for name, text in forms(count):
            size = path.write_bytes(text.encode())
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                rows, elapsed, growth = pool.submit(measure, path).result()
            figures = f"{size / 1e6:7.1f}{elapsed:7.2f}{1e6 * elapsed / rows:10.2f}{growth / size:15.2f}"
            print(f"{name:28}{rows:11,}{figures}", flush=True)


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
