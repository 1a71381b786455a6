"""What a CPU can measure of the path for GPUs and clusters: `python -m benchmarks devices`.

JAX is made to name a GPU as its backend, so that the package takes the sizes and the code that it would take
there. Nothing here is a timing.
"""

import functools
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np

import jaxbatt as jb
from jaxbatt._demo import hallemans
from jaxbatt._numerics import devices
from jaxbatt._numerics.memory import chunk_bytes, size_in_bytes
from jaxbatt._response import sets

from .timing import table

FREQUENCY = hallemans.FREQUENCY


class Dense(jb.AbstractStateModel):
    """A hundred states, each of which feels all others."""

    rate: float

    def rest_state(self, soc, temperature):
        return jnp.zeros(100)

    def mass(self):
        return 1.0

    def rates(self, state, current, temperature):
        return current - self.rate * (jnp.arange(1, 101) * state + jnp.tanh(state.mean()))

    def voltage(self, state, current, temperature):
        return state.mean()


class Planned(Exception):
    """Ends a sweep at its first call, which it carries."""


def first_call(model, path, count=10**6):
    """The function and the arguments of a sweep's first call."""

    def stop(*call):
        raise Planned(*call)

    values = {path: np.full(count, float(jb.parameters(model)[path]))}
    with mock.patch.object(devices, "start", stop):
        try:
            jb.sweep(model, values, FREQUENCY, soc=0.5)
        except Planned as planned:
            return planned.args


def buffers(function, *arguments):
    """The working memory of a program, if it lowers for CUDA. XLA's plan for the CPU stands in."""
    traced = jax.jit(function).trace(*arguments)
    assert "callback" not in traced.lower(lowering_platforms=("cuda",)).as_text()
    size = traced.lower().compile().memory_analysis().temp_size_in_bytes
    return f"{size / 2**30:.2f} GiB", f"{size / chunk_bytes():.0%}"


def chunks():
    dfn = jb.DFN(jb.cells.chen2020())
    for name, model, path in ("DFN", dfn, "cell.positive.radius"), ("100 dense states", Dense(1.0), "rate"):
        function, shared, batch = first_call(model, path)
        yield (
            f"`sweep`, {name}, {batch[0][path].size:,} sets",
            *buffers(functools.partial(function, shared), batch),
        )
    one = jax.eval_shape(dfn.rest_state, 0.5, 298.15)
    states = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct((20_000, *leaf.shape), leaf.dtype), one)
    operando = buffers(lambda state: jb.impedance(dfn, FREQUENCY, state=state, current=-5.0), states)
    yield "`impedance`, DFN in 20,000 states of a run", *operando


def shares(count=10**6):
    size = next(iter(first_call(jb.DFN(jb.cells.chen2020()), "cell.area")[2][0].values())).shape[2]
    for device_count in (1, 8, 64):
        plan, calls = sets.make_plan(count, device_count, size, 1, np.empty((0, 60), complex)), []
        while (done := sum(map(sum, calls))) < count:
            calls.append(plan.shares(count - done, device_count))
        each, solved = np.sum(calls, axis=0), plan.size * np.ceil(np.array(calls) / plan.size).sum()
        yield device_count, plan.size, len(calls), f"{each.min():,} to {each.max():,}", f"{solved:,.0f}"


def lanes():
    truth, start, fetch = hallemans.table_3(), devices.start, devices.fetch
    spectra = jb.synthetic_spectra(truth, FREQUENCY, soc=hallemans.SOC, noise=0.001)
    steps, copied = [], []

    def counted(function, shared, batch, loops):
        result = start(function, shared, batch, loops)
        steps.append(np.asarray(result[0].steps) - batch[1].steps)
        return result

    def weighed(*arguments):
        copied.append(size_in_bytes(row := fetch(*arguments)))
        return row

    with mock.patch.object(devices, "start", counted), mock.patch.object(devices, "fetch", weighed):
        result = jb.fit(hallemans.uninformed(truth), spectra, hallemans.TABLE_3_BOUNDS)
    useful, made = sum(map(np.sum, steps)), sum(len(each) * each.max() for each in steps)
    row = len(steps[0]), made // len(steps[0]), f"{useful} of {made}", f"{useful / made:.0%}"
    yield *row, f"{sum(copied) / 1e6:.2f} MB", f"{result.cost:.6g}"


def main():
    with mock.patch.object(jax, "default_backend", lambda: "gpu"):
        jax.clear_caches()
        table("The working memory of a chunk", ("", "Buffers", "Of the budget"), chunks())
        header = "Devices", "Sets in a chunk", "Calls", "Sets of a device", "Solved, with padding"
        table("A sweep of a million DFN spectra", header, shares())
        header = "Width", "Steps in turn", "Useful lane-steps", "Share", "Jacobians copied back", "Cost"
        table("A fit of 18 parameters to nine spectra, from 64 starts", header, lanes())
    jax.clear_caches()
