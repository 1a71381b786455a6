"""The files that a demonstration leaves."""

from pathlib import Path
from typing import Any

import jaxbatt as jb


def write(result: jb.FitResult, folder: Path, **more_figures: Any) -> None:
    """Save a fit, its report and its plots."""
    import matplotlib.pyplot as plt

    figures = {
        name: getattr(jb.plot, name)(result) for name in ("nyquist", "bode", "residuals")
    } | more_figures
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=130)
        plt.close(figure)
    jb.save(result, folder / "fit.json")
    result.report(folder / "report.html")
    print(f"\nWrote report.html, fit.json, {', '.join(f'{name}.png' for name in figures)} to {folder}")
