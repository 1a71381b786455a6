"""The two studies of Hallemans et al. (2025, doi:10.1149/1945-7111/add41b): their settings and results."""

from typing import Any

import numpy as np

import jaxbatt as jb

FREQUENCY = np.geomspace(2e-4, 1e3, 60)
SOC = np.linspace(0.1, 0.9, 9)
PAPER_MESH = jb.Mesh(100, 20, 100, 100, graded=False)

TABLE_3_BOUNDS = {
    "positive.diffusion_time": (5e2, 1e4),
    "negative.diffusion_time": (5e2, 1e4),
    "positive.electrolyte_time": (2e2, 1e3),
    "negative.electrolyte_time": (2e2, 1e3),
    "separator_electrolyte_time": (2e2, 1e3),
    "positive.relative_porosity": (0.5, 1.5),
    "negative.relative_porosity": (0.5, 1.5),
    "electrolyte_capacity": (5e2, 1e3),
    "positive.charge_transfer_time": (1e3, 5e4),
    "negative.charge_transfer_time": (1e3, 5e4),
    "positive.capacitance": (0, 1),
    "negative.capacitance": (0, 1),
    "positive.stoichiometry_empty": (0.8, 0.9),
    "negative.stoichiometry_empty": (0, 0.1),
    "positive.stoichiometry_full": (0.2, 0.3),
    "negative.stoichiometry_full": (0.85, 0.95),
    "transference_number": (0.2, 0.5),
    "series_resistance": (0, 0.05),
}


def table_3(mesh: jb.Mesh | None = None) -> jb.GroupedSPMe:
    """The true model of the simulated study."""
    return jb.replace(jb.GroupedSPMe.from_cell(jb.cells.chen2020(), mesh), {"series_resistance": 0.01})


def published_lg_m50lt(data: Any, mesh: jb.Mesh | None = None) -> jb.GroupedSPMe:
    """The fit of table 5, with the digits of the authors' saved result."""
    shared: dict[str, Any] = {"electrolyte_time": 100.0, "relative_porosity": 1.7}
    negative = jb.GroupedElectrode(
        ocp=data.ocp_negative,
        diffusion_time=7974.16,
        charge_transfer_time=1515.34,
        capacitance=0.532005,
        relative_thickness=82.8 / 150.4,
        stoichiometry_empty=0.0015,
        stoichiometry_full=0.8864,
        **shared,
    )
    positive = jb.GroupedElectrode(
        ocp=data.ocp_positive,
        diffusion_time=8953.21,
        charge_transfer_time=1086.68,
        capacitance=2.0,
        relative_thickness=55.6 / 150.4,
        stoichiometry_empty=0.98293706,
        stoichiometry_full=0.1897,
        **shared,
    )
    return jb.GroupedSPMe(
        negative,
        positive,
        capacity_ah=17586 / 3600,
        electrolyte_capacity=2000.0,
        separator_electrolyte_time=100.0,
        transference_number=0.7,
        series_resistance=0.0144971,
        mesh=mesh or jb.Mesh(),
    )


def uninformed(model: jb.GroupedSPMe) -> jb.GroupedSPMe:
    """The model with every parameter of table 3 in the middle of its bounds, so that it betrays no truth."""
    return jb.replace(model, {path: (low + high) / 2 for path, (low, high) in TABLE_3_BOUNDS.items()})
