"""Timing, and the description of the machine that goes with it."""

import os
import platform
import time
from importlib import metadata
from pathlib import Path

import jax


def once(function, *arguments):
    """Seconds for one call, and its result."""
    start = time.perf_counter()
    result = jax.block_until_ready(function(*arguments))
    return time.perf_counter() - start, result


def first_and_warm(function, *arguments, seconds=0.7):
    """Seconds for the first call, with any compilation, and the median of the calls after it."""
    first, _ = once(function, *arguments)
    times = [once(function, *arguments)[0]]
    while sum(times) < seconds:
        times.append(once(function, *arguments)[0])
    return first, sorted(times)[len(times) // 2]


def machine():
    info = Path("/proc/cpuinfo")
    names = (
        [line.partition(": ")[2] for line in info.read_text().splitlines() if "model name" in line]
        if info.exists()
        else []
    )
    versions = []
    for package in ("jax", "pybamm", "pybop"):
        try:
            versions.append(f"{package} {metadata.version(package)}")
        except metadata.PackageNotFoundError:
            versions.append(f"no {package}")
    return (
        f"{names[0] if names else platform.processor()}, {os.cpu_count()} cores; "
        f"{jax.device_count()} × {jax.devices()[0].device_kind} ({jax.default_backend()}), float64; "
        f"Python {platform.python_version()}, {', '.join(versions)}"
    )


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size or unit == "µs":
            return f"{seconds / size:.3g} {unit}"


def table(title, header, rows):
    """Print a Markdown table, a row as soon as it is measured."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
