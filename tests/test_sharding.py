"""JAX's own sharding. The number of devices is fixed when JAX starts, so the checks run in a new process."""

import contextlib
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import jaxbatt as jb
from tests.rc import RC

FREQUENCY, TIME = np.geomspace(1e-2, 1e2, 60), np.linspace(0, 6, 4)
RESISTANCES = np.linspace(1, 2, 8)


def assert_split(result, expected, rtol=1e-10):
    assert [len(shard.data) for shard in result.addressable_shards] == [len(expected) // 4] * 4
    np.testing.assert_allclose(result, expected, rtol=rtol, atol=1e-12)


def without_gathering(function, *arguments):
    compiled = jax.jit(function).lower(*arguments).compile()
    assert "all-gather" not in compiled.as_text() and "all-to-all" not in compiled.as_text()
    return compiled(*arguments)


def spectra(mesh, split):
    model, socs = jb.SPM(jb.cells.chen2020()), np.linspace(0.1, 0.9, 1024)
    expected = jb.impedance(model, FREQUENCY, socs)
    assert_split(jb.impedance(model, FREQUENCY, split(socs)), expected)
    assert_split(without_gathering(lambda soc: jb.impedance(model, FREQUENCY, soc), split(socs)), expected)
    with pytest.raises(ValueError, match="between 0 and 1"):
        jb.impedance(model, FREQUENCY, split(100 * socs))

    def total(radii):
        def one(radius):
            return jb.impedance(jb.replace(model, {"cell.positive.radius": radius}), FREQUENCY, 0.5)

        return jax.vmap(one)(radii).real.sum()

    radii = np.linspace(3e-6, 6e-6, 8)
    assert_split(without_gathering(jax.grad(total), split(radii)), jax.grad(total)(radii))


def sweeps(mesh, split):
    def sweep(values, **options):
        return jb.sweep(RC(1.0, 2.0), {"resistance": values}, FREQUENCY, chunk_size=3, **options)

    resistances = np.linspace(1, 2, 28)
    exact = resistances[:, None] / (1 + 4j * np.pi * FREQUENCY * resistances[:, None])
    assert_split(sweep(split(resistances)), exact)
    assert_split(sweep(resistances, on_devices=True) + 0, exact)
    assert_split(without_gathering(sweep, split(resistances)), exact)
    np.testing.assert_allclose(sweep(resistances[:7], on_devices=True), exact[:7], rtol=1e-10)
    for values in (resistances[:27], split(resistances)):
        z = sweep(values, on_devices=False)
        assert isinstance(z, np.ndarray)
        np.testing.assert_allclose(z, exact[: len(values)], rtol=1e-10)
    with pytest.warns(RuntimeWarning, match="rows are NaN: 9"):
        sweep(split(np.where(np.arange(28) == 9, np.nan, resistances)))


def runs(mesh, split):
    def voltages(resistances, capacitance):
        def one(resistance):
            return jb.simulate(RC(resistance, capacitance), TIME, 1.0, soc=0.5, tolerance=1e-8).voltage

        return jax.vmap(one)(resistances)

    def exact(resistances, capacitance):
        return -resistances[:, None] * jnp.expm1(-TIME / (resistances[:, None] * capacitance))

    def slopes(function, resistances):
        gradient = jax.grad(lambda *values: function(*values).sum(), (0, 1))
        # Outside jit, JAX asks for a set mesh to start the backward pass of a sum.
        return (jax.jit(gradient) if jax.sharding.get_mesh().empty else gradient)(resistances, 2.0)

    each, whole = PartitionSpec("cells"), PartitionSpec()
    manual = jax.jit(jax.shard_map(voltages, mesh=mesh, in_specs=(each, whole), out_specs=each))
    for function in (voltages, manual):
        assert_split(function(split(RESISTANCES), 2.0), exact(RESISTANCES, 2.0), 1e-5)
    # The slope by what all devices share is the sum over all of them.
    (own, shared), expected = slopes(manual, split(RESISTANCES)), slopes(exact, RESISTANCES)
    assert_split(own, expected[0], 1e-5)
    np.testing.assert_allclose(shared, expected[1], rtol=1e-5)


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param("set", marks=pytest.mark.slow),
        pytest.param("unset", marks=pytest.mark.exhaustive),
        pytest.param("automatic", marks=pytest.mark.exhaustive),
    ],
)
def test_a_sharded_batch_gives_the_same_values_and_stays_sharded(kind):
    command = [sys.executable, "-W", "error", "-m", "tests.test_sharding", kind]
    run = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr[-4000:]


if __name__ == "__main__":
    jax.config.update("jax_num_cpu_devices", 4)
    jax.config.update("jax_enable_x64", True)
    automatic = {"axis_types": (AxisType.Auto,)} if sys.argv[1] == "automatic" else {}
    mesh = jax.make_mesh((4,), ("cells",), **automatic)
    with jax.set_mesh(mesh) if sys.argv[1] == "set" else contextlib.nullcontext():
        for name in sys.argv[2:] or ("spectra", "sweeps", "runs"):
            globals()[name](mesh, lambda x: jax.device_put(x, NamedSharding(mesh, PartitionSpec("cells"))))
