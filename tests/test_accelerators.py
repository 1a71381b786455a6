"""What a CPU can prove about GPUs and clusters: export for CUDA, sharding, and the compilation cache."""

import os
import re
import socket
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt._fitting.objective.study import make_study
from jaxbatt._fitting.search.methods.lanes import descend

pytestmark = pytest.mark.slow

CELL = jb.cells.chen2020()
MODELS = [
    (jb.SPM(CELL), "cell.area"),
    (jb.SPMe(CELL), "cell.area"),
    (jb.GroupedSPMe.from_cell(CELL), "capacity_ah"),
    (jb.DFN(CELL), "cell.area"),
    (jb.HalfCell(jb.cells.mele2024()), "cell.area"),
    (jb.FractionalECM(CELL), "cell.area"),
    (
        jb.LumpedECM(jb.Curve([0.0, 0.3, 0.6, 1.0], [3.2, 3.6, 3.8, 4.2]), 2.9, series_resistance=0.02),
        "capacity_ah",
    ),
    (jb.SEIModel(thickness=50e-9, conductivity=2e-6), "thickness"),
    (jb.ElectrolyteModel(331.55, 473.75), "diffusion_time"),
    (jb.Circuit("R0-p(R1,CPE1)", [0.01, 0.02, 3.0, 0.8]), "R0"),
    (jb.Series(jb.SPM(CELL), jb.Circuit("R0", [0.01])), "other.R0"),
    (jb.Thermal(jb.SPM(CELL), 70.0, 0.1), "heat_capacity"),
    (jb.Aged(jb.SPM(CELL), 0.1), "lithium_loss"),
]
FREQUENCY = np.geomspace(1e-3, 1e3, 8)


def assert_exports(function, *arguments):
    """`jax.export` itself refuses host callbacks, and custom calls that are not stable."""
    exported = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments)
    calls = set(re.findall(r"custom_call @(\w+)", exported.mlir_module()))
    assert exported.platforms == ("cuda",)
    assert not [call for call in calls if "callback" in call or "lapack" in call]


def test_every_built_in_model_is_covered():
    kinds = [getattr(jb, name) for name in jb.__all__ if not name.startswith("Abstract")]
    bases = jb.AbstractStateModel, jb.AbstractClosedFormModel
    assert {k for k in kinds if isinstance(k, type) and issubclass(k, bases)} == {type(m) for m, _ in MODELS}


@pytest.mark.parametrize(("model", "path"), MODELS, ids=[type(model).__name__ for model, _ in MODELS])
def test_every_verb_exports_for_cuda(model, path):
    assert_exports(lambda model: jb.impedance(model, FREQUENCY, soc=[0.3, 0.6]), model)
    assert_exports(jax.grad(lambda model: jnp.abs(jb.impedance(model, FREQUENCY, soc=0.5)).sum()), model)

    value = float(jb.parameters(model)[path])
    spectrum = jb.Spectrum(FREQUENCY, np.full(8, 0.02 - 0.01j), soc=0.5)
    problem = make_study(
        "fit", model, [spectrum], {path: (value / 2, value * 2)}, "modulus", None, None
    ).problem
    method = jb.LevenbergMarquardt()
    assert_exports(
        lambda problem, x: descend(method, problem, method.start(problem, x), 1)[0].x,
        problem,
        np.full(1, 0.5),
    )

    if isinstance(model, jb.AbstractStateModel):
        time = np.arange(5.0)
        assert_exports(
            lambda model, current: jb.simulate(model, time, current, soc=0.5).voltage, model, -time
        )


def test_the_second_harmonic_exports_for_cuda():
    assert_exports(lambda model: jb.second_harmonic(model, FREQUENCY, soc=[0.3, 0.6]), jb.SPM(CELL))


WORK = """
import sys
import jax
jax.config.update("jax_enable_x64", True)
folder, devices, processes, index, address = sys.argv[1], *map(int, sys.argv[2:5]), sys.argv[5]
jax.config.update("jax_num_cpu_devices", devices)
if processes > 1:
    jax.distributed.initialize(
        address, processes, index, cluster_detection_method="deactivate", coordinator_bind_address=address
    )
import numpy as np, jaxbatt as jb
assert jax.device_count() == devices * processes
model, frequency = jb.GroupedSPMe.from_cell(jb.cells.chen2020()), np.geomspace(1e-3, 1e3, 10)
values = {"positive.diffusion_time": np.linspace(1e3, 9e3, 301)}
z = jb.sweep(model, values, frequency, soc=[0.3, 0.7], chunk_size=2)
out = f"{folder}/z{devices}{processes}.npy"
stored = jb.sweep(model, values, frequency, soc=[0.3, 0.7], chunk_size=2, out=out)
assert np.array_equal(z, stored)
first = {"positive.diffusion_time": values["positive.diffusion_time"][:300]}
left = jb.sweep(model, first, frequency, soc=[0.3, 0.7], chunk_size=2, on_devices=True)
assert [len(shard.data) for shard in left.addressable_shards] == [300 // jax.device_count()] * devices
assert all(np.allclose(shard.data, z[:300][shard.index], rtol=1e-12) for shard in left.addressable_shards)
cells = [[jb.Spectrum(frequency, *pair) for pair in zip(rows, (0.3, 0.7))] for rows in z[10:300:60]]
free = {"positive.diffusion_time": (5e2, 1e4), "negative.charge_transfer_time": (1e3, 5e4)}
free["series_resistance"] = 0, 0.05
results = [*jb.fit_many(model, cells, free), jb.fit(model, cells[0], free)]
assert all(result.converged for result in results)
fitted = [list(result.parameters.values()) for result in results]
np.savez(f"{folder}/{devices}-{processes}-{index}.npz", z=z, fitted=fitted)
"""


def run_on(folder, devices, processes):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    environment = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    commands = [
        [sys.executable, "-c", WORK, *map(str, (folder, devices, processes, i, address))]
        for i in range(processes)
    ]
    running = [subprocess.Popen(command, env=environment) for command in commands]
    try:
        assert [process.wait(timeout=600) for process in running] == [0] * processes
    finally:
        for process in running:
            process.kill()
    return [dict(np.load(folder / f"{devices}-{processes}-{index}.npz")) for index in range(processes)]


def test_four_devices_and_two_processes_give_the_results_of_one(tmp_path):
    (single,) = run_on(tmp_path, 1, 1)
    np.testing.assert_allclose(single["fitted"][:5, 0], np.linspace(1e3, 9e3, 301)[10:300:60], rtol=1e-8)
    for result in run_on(tmp_path, 4, 1) + run_on(tmp_path, 1, 2):
        for name in ("z", "fitted"):
            np.testing.assert_allclose(result[name], single[name], rtol=1e-12)


CACHED = """
import sys, jax
jax.config.update("jax_enable_x64", True)
import numpy as np, jaxbatt as jb
jb.use_compilation_cache(sys.argv[1])
events = []
jax.monitoring.register_event_listener(lambda name, **_: events.append(name.rpartition("/")[2]))
model = jb.replace(jb.SPM(jb.cells.chen2020()), {"cell.area": float(sys.argv[2])})
frequency = [0.1, 1.0, 10.0]
jb.sweep(model, {"cell.area": [0.1, 0.2]}, frequency, soc=0.5)
jb.fit(model, jb.synthetic_spectra(model, frequency, soc=0.5), {"cell.area": (0.01, 1)})
jb.simulate(model, [0.0, 1.0], -1.0, soc=0.5)
jb.run_protocol(model, [jb.Rest(1.0)], soc=0.5)
jb.virtual_eis(model, [1.0], amplitude=0.01, soc=0.5)
print(events.count("cache_hits"), events.count("cache_misses"))
"""


def test_a_second_process_compiles_nothing_for_any_verb(tmp_path):
    def hits_and_misses(area):
        run = subprocess.run([sys.executable, "-c", CACHED, tmp_path, area], capture_output=True, text=True)
        assert run.returncode == 0, run.stderr
        return tuple(map(int, run.stdout.split()))

    compiled = sum(hits_and_misses("0.1"))
    assert compiled >= 6 and hits_and_misses("0.2") == (compiled, 0)


def test_a_time_step_on_a_gpu_has_no_loop_over_the_mesh():
    def voltage(model):
        return jb.simulate(model, np.arange(5.0), -1.0, soc=0.5).voltage

    module = jax.export.export(jax.jit(voltage), platforms=["cuda"])(jb.DFN(CELL)).mlir_module()
    # JAX 0.12 adds a portable definition of the cumulative sum over the samples, which no step calls.
    own = [function for function in module.split("func.func") if not function.startswith(" private @chlo.")]
    # Besides the loop over the steps, there is one over four stages and one over four slopes of the flows.
    assert "".join(own).count("stablehlo.while") == 3
