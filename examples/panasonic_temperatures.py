"""Spectra at 25, 10 and 0 °C fitted together, for a cell that has no half-cell potentials.

Usage: python examples/panasonic_temperatures.py FOLDER, where FOLDER holds `eis.csv` and `c20_25c.csv` of the
Panasonic 18650PF (P. Kollmeyer, doi:10.17632/wykht8y7tg.1).
"""

import sys
from pathlib import Path

import jax
import numpy as np

import jaxbatt as jb

CAPACITY_AH = 2.9  # The data set counts SOC in the nominal capacity.


def model_from_discharge(record):
    """Assume a graphite anode, and give the cathode the rest of the cell's slow discharge curve."""
    template = jb.GroupedSPMe.from_cell(jb.cells.chen2020())
    charge = np.cumsum(record.current * np.gradient(record.time)) / 3600
    discharging = (record.current < -0.05) & (np.arange(len(charge)) <= np.argmin(charge))
    soc, voltage = 1 + charge[discharging] / CAPACITY_AH, record.voltage[discharging]
    anode, cathode = 0.12 + (0.88 - 0.12) * soc, 0.95 + (0.25 - 0.95) * soc  # assumed windows
    cathode_ocp = jb.smooth_ocp((cathode, voltage + np.asarray(template.negative.ocp(anode))), tolerance=2e-3)

    def curve(low, high, value):
        return jb.Curve(np.linspace(low, high, 5), np.full(5, value), method="monotone", log=True)

    return jb.replace(
        template,
        {
            "capacity_ah": CAPACITY_AH,
            "negative.stoichiometry_empty": 0.12,
            "negative.stoichiometry_full": 0.88,
            "positive.stoichiometry_empty": 0.95,
            "positive.stoichiometry_full": 0.25,
            "positive.ocp": cathode_ocp,
            "positive.charge_transfer_time": curve(0.25, 0.88, 2e3),
            "negative.charge_transfer_time": curve(0.19, 0.88, 2e3),
            "positive.diffusion_time": curve(0.25, 0.88, 5e3),
            "positive.sizes": jb.LogNormalSizes(0.3, 5),
            "negative.film": jb.GroupedFilm(3e-3, 0.1),
        },
    )


ENERGY = (0, 1.2e5)
FREE = {
    "series_resistance": (0.01, 0.03),
    "series_inductance": (0, 1e-6),
    "resistance_activation_energy": (0, 3e4),
    "electrolyte_capacity": (50, 1e4),
    "separator_electrolyte_time": (5, 2e3),
    "electrolyte_activation_energy": ENERGY,
    "negative.film.resistance": (1e-4, 0.02),
    "negative.film.capacitance": (1e-3, 5),
    "negative.film.activation_energy": ENERGY,
    "negative.charge_transfer_time.y": (50, 1e5),
    "negative.diffusion_time": (1e2, 3e4),
    "positive.charge_transfer_time.y": (50, 1e5),
    "positive.diffusion_time.y": (1e2, 3e4),
    "positive.sizes.spread": (0.01, 0.8),
}
for side in ("negative", "positive"):
    FREE |= {f"{side}.capacitance": (0.05, 50)}
    FREE |= {f"{side}.reaction_activation_energy": ENERGY, f"{side}.diffusion_activation_energy": ENERGY}
TIED = {f"{side}.electrolyte_time": "separator_electrolyte_time" for side in ("negative", "positive")}


def main(folder):
    spectra = [s for s in jb.read_spectra(Path(folder) / "eis.csv") if s.temperature > 270]
    # The full cell at 0 °C is distorted, and below SOC 0.1 the assumed potentials decide all.
    spectra = [s for s in spectra if s.soc >= 0.1 and not (s.soc == 1 and s.temperature < 275)]
    model = model_from_discharge(jb.read_timeseries(Path(folder) / "c20_25c.csv"))
    result = jb.fit(model, spectra, FREE, tied=TIED, starts=32)
    print(result.summary())
    for temperature in sorted({s.temperature for s in spectra}, reverse=True):
        errors = 100 * result.errors[[s.temperature == temperature for s in spectra]]
        print(f"{temperature - 273.15:.0f} °C: mean {errors.mean():.2f} %, worst {errors.max():.2f} %")
    return result


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    main(sys.argv[1])
