"""Time jaxbatt beside PyBaMM and PyBOP: `python -m benchmarks [section ...]`. Run nothing else meanwhile."""

import argparse
import importlib

import jax

from .timing import machine

SECTIONS = (
    "impedance",
    "laws",
    "startup",
    "scaling",
    "devices",
    "libraries",
    "time_domain",
    "protocols",
    "thermal",
    "circuits",
    "drt",
    "auto_fit",
    "ageing",
    "accuracy",
    "pybamm_sets",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sections", nargs="*", metavar="section", help=f"any of {', '.join(SECTIONS)}; default all"
    )
    sections = parser.parse_args().sections or SECTIONS
    if unknown := set(sections) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()!r}; choose from {', '.join(SECTIONS)}")
    jax.config.update("jax_enable_x64", True)
    print(machine())
    for section in sections:
        importlib.import_module(f"benchmarks.{section}").main()
