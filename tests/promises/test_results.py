"""The numbers that release 0.1.0 gave. Only a result that is shown to be wrong may change."""

import numpy as np
import pytest

from tests.promises import cases

SPMES = ["SPMe with parts", "GroupedSPMe with parts"]
OTHERS = [name for name in cases.WITH_PARTS + cases.CIRCUITS if name not in SPMES]
TOLERANCE = 1e-6
"""Of a step in time. The manual allows a step to leave four times its tolerance, and steps add up."""


def quick(names, *chosen):
    return [name if name in chosen else pytest.param(name, marks=pytest.mark.slow) for name in names]


def assert_kept(recorded, program, name, rtol=1e-10, atol=0.0):
    real, imaginary = np.array(recorded["spectra"][program.__name__][name])
    np.testing.assert_allclose(program(name), real + 1j * imaginary, rtol=rtol, atol=atol)


def assert_run_kept(recorded, name):
    old, new = recorded["runs"][name], cases.run(name, TOLERANCE)
    assert new.status.reason == "completed"
    assert set(old["reasons"]) <= set(new.status.reasons)
    assert set(old["columns"]) <= set(new.to_columns())
    np.testing.assert_allclose(new.voltage, old["voltage"], rtol=0, atol=10 * TOLERANCE)
    np.testing.assert_allclose(new.charge, old["charge"], rtol=TOLERANCE)
    for key, values in old["last values"].items():
        margin = 10 * TOLERANCE * max(1, np.abs(values).max())
        np.testing.assert_allclose(new.variables[key][-1], values, rtol=0, atol=margin, err_msg=key)


@pytest.mark.parametrize(
    "name", quick(cases.ALL, "SPMe with parts", "DFN with parts", *cases.CIRCUITS, *cases.CLOSED_FORMS)
)
def test_spectra_at_rest(recorded, name):
    assert_kept(recorded, cases.spectra, name)


@pytest.mark.slow
@pytest.mark.parametrize("name", cases.PLAIN)
def test_spectra_on_the_default_mesh_keep_their_documented_accuracy(recorded, name):
    assert_kept(recorded, cases.default_mesh_spectra, name, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*cases.WITH_PARTS, "FractionalECM"])
def test_shares(recorded, name):
    # A share that is zero comes out as the rounding error of the others, which are some 0.01 Ω.
    assert_kept(recorded, cases.shares, name, atol=1e-15)


@pytest.mark.slow
@pytest.mark.parametrize("name", cases.WITH_PARTS + cases.CIRCUITS + cases.CLOSED_FORMS)
def test_gradients(recorded, name):
    paths, old = zip(*recorded["gradients"][name].items(), strict=True)
    np.testing.assert_allclose(cases.gradient(name, paths), old, rtol=1e-9, atol=1e-10 * np.abs(old).max())


@pytest.mark.slow
@pytest.mark.parametrize("name", OTHERS)
def test_operando_spectra(recorded, name):
    assert_kept(recorded, cases.operando, name)


@pytest.mark.slow
@pytest.mark.parametrize("name", OTHERS)
def test_runs_in_time(recorded, name):
    assert_run_kept(recorded, name)


@pytest.mark.slow
@pytest.mark.parametrize("name", SPMES)
def test_the_spme_away_from_rest(recorded, name):
    """Unlike its spectra at rest, these depend on how the SPMe averages its reaction over an electrode."""
    assert_kept(recorded, cases.operando, name)
    assert_run_kept(recorded, name)
