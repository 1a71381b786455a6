"""The command line: `python -m jaxbatt demo`."""

import argparse
import io
import sys
from collections.abc import Sequence
from pathlib import Path

import jax


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m jaxbatt", description="Differentiable battery models in JAX."
    )
    demo = parser.add_subparsers(dest="command", required=True).add_parser(
        "demo", help="fit a model to impedance spectra, and write the plots and fit.json"
    )
    demo.add_argument(
        "--measured",
        action="store_true",
        help="fit the measured LG M50LT (a download of 4 MB) and predict its drive cycle",
    )
    demo.add_argument(
        "--out", type=Path, default=Path("jaxbatt-demo"), metavar="DIR", help="default: %(default)s"
    )
    options = parser.parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A folder's name may hold what the output cannot encode.
        sys.stdout.reconfigure(errors="backslashreplace")

    jax.config.update("jax_enable_x64", True)
    from ._demo import measured, simulated

    try:
        options.out.mkdir(parents=True, exist_ok=True)
        (measured if options.measured else simulated).run(options.out)
    except OSError as error:
        parser.exit(1, f"jaxbatt: {error}\n")


if __name__ == "__main__":
    main()
