"""One thermal model of the LG M50, fitted at 0.1C, 0.5C and 2C, predicts the record at 1C.

Usage: python examples/lg_m50_thermal.py. The measurements are those of Brosa Planella, Sheikh and Widanage
(2021, doi:10.1016/j.electacta.2021.138524) at 25 °C, and are fetched on first use. The authors have 49.9 mV
and 1.46 K RMS at 1C, with a diffusivity that is tuned for that rate.
"""

import jax
import numpy as np

import jaxbatt as jb

FITTED_RATES, SAMPLES = (0.1, 0.5, 2), 120
ENERGY = (0, 8e4)
FREE = {
    "heat_capacity": (30, 150),
    "cooling": (0.02, 0.5),
    "model.capacity_ah": (4.6, 5.4),
    "model.negative.stoichiometry_empty": (0.005, 0.08),
    "model.positive.stoichiometry_full": (0.24, 0.3),
    "model.series_resistance": (0, 0.03),
    "model.negative.charge_transfer_time": (1e3, 1e5),
    "model.negative.diffusion_time": (3e2, 5e4),
    "model.positive.diffusion_time": (3e2, 3e4),
    "model.negative.diffusion_activation_energy": ENERGY,
    "model.electrolyte_capacity": (300, 3e3),
    "model.electrolyte_activation_energy": ENERGY,
}
TIED = {"model.positive.diffusion_activation_energy": "model.negative.diffusion_activation_energy"}


def start():
    """The cell of Chen et al. in grouped form, with the entropic heat of O'Regan et al."""
    measured = jb.cells.oregan2022()
    entropy = {
        f"{side}.entropic_coefficient": getattr(measured, side).entropic_coefficient
        for side in ("negative", "positive")
    }
    model = jb.GroupedSPMe.from_cell(jb.replace(jb.cells.chen2020(), entropy), mesh=jb.Mesh(6, 3, 6, 10))
    # A guess of zero would leave the warm cell at 2C short of salt.
    model = jb.replace(
        model, {"electrolyte_activation_energy": 2e4, "negative.diffusion_activation_energy": 2e4}
    )
    return jb.Thermal(model, heat_capacity=70.0, cooling=0.1)


def errors(model, record):
    """The RMS over time in volts and kelvin, for the whole record and for its first parts."""
    ambient = record.temperature[0]
    run = jb.simulate(
        model, record.time, record.current, record.soc, ambient, limits=False, variables="temperature"
    )
    if not run.status.completed:
        raise RuntimeError(f"The prediction {run.status}.")
    squares = np.array([run.voltage - record.voltage, run.variables["temperature"] - record.temperature]) ** 2
    ends = {
        "discharge": np.flatnonzero(record.current < 0)[-1] + 1,
        "discharge and rest": np.argmax(record.current > 0),
        "whole record": len(record),
    }
    weights = np.gradient(record.time)
    return {
        name: np.sqrt(np.average(squares[:, :n], axis=1, weights=weights[:n])) for name, n in ends.items()
    }


def main():
    data = jb.datasets.lg_m50_rate_tests()
    records = [data.record(25, rate) for rate in FITTED_RATES]
    records = [record.select(every=len(record) // SAMPLES) for record in records]
    # Beside the 1 mV of the voltage, this makes an error of 1 K count as much as one of 25 mV.
    weights = jb.Weights(temperature_noise=0.04)
    result = jb.fit(
        start(), records, FREE, weights, jb.LevenbergMarquardt(tolerance=1e-3), starts=1, tied=TIED
    )
    print(result.summary())
    predicted = errors(result.model, data.record(25, 1).select(every=10))
    for name, (volts, kelvin) in predicted.items():
        print(f"Predicted at 1C, {name}: {1e3 * volts:.1f} mV and {kelvin:.2f} K RMS")
    return predicted


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    main()
