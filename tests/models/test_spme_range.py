"""How far the SPMe lies from the DFN, and that a run says when it has gone too far."""

import numpy as np
import pytest

import jaxbatt as jb

pytestmark = pytest.mark.slow

CELL, SALT = jb.cells.chen2020(), "relative_electrolyte_concentration"
PYBAMM = {1: 5.6e-3, 2: 28e-3}  # V RMS between the SPMe and the DFN of PyBaMM 26.12, by C-rate


@pytest.mark.parametrize("rate", [0.5, 1, 2])
def test_a_run_is_near_the_dfn_or_warns(rate):
    time = np.linspace(0, 4000 / rate, 401)
    full = jb.simulate(jb.DFN(CELL), time, -5.0 * rate, soc=1.0)
    for even in (False, True):
        run = jb.simulate(jb.SPMe(CELL, even_potential=even), time, -5.0 * rate, soc=1.0, variables=SALT)
        both = np.asarray(run.reached & full.reached) & (time > 0)
        error, salt = np.sqrt(np.mean(np.asarray(run.voltage - full.voltage)[both] ** 2)), run.variables[SALT]
        print(rate, even, f"{1e3 * error:.1f} mV, ratio {(salt.max(axis=1) / salt.min(axis=1)).max():.1f}")
        assert bool(run.status.warned) == (rate > 0.5) == ("Use jaxbatt.DFN" in str(run.status))
        assert run.status.reason == "lower voltage limit"
        if rate not in PYBAMM:
            assert error < 5e-3
        elif even:
            assert error < PYBAMM[rate]
