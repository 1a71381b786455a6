"""Recover a known cell from noisy spectra."""

from pathlib import Path

import jaxbatt as jb

from . import output
from .hallemans import FREQUENCY, SOC, TABLE_3_BOUNDS, table_3, uninformed


def run(folder: Path) -> None:
    truth = table_3()
    spectra = jb.synthetic_spectra(truth, FREQUENCY, soc=SOC, noise=1e-3, seed=0)
    print(
        f"Fitting {len(TABLE_3_BOUNDS)} parameters of the grouped SPMe to {len(spectra)} simulated spectra "
        "of an LG M50, with 0.1 % noise.\n",
        flush=True,
    )
    result = jb.fit(uninformed(truth), spectra, TABLE_3_BOUNDS)
    print(result.summary())

    true_values = jb.parameters(truth)
    print(f"\n{'parameter':<32}{'true':>12}{'fitted':>12}{'off by':>11}")
    for path, value in result.parameters.items():
        true = float(true_values[path])
        note = "  undetermined" if path in result.undetermined else ""
        print(f"{path:<32}{true:>12.5g}{float(value):>12.5g}{100 * (float(value) / true - 1):>9.2f} %{note}")
    output.write(result, folder)
