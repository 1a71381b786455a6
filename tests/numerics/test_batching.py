import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxbatt._numerics import batching
from jaxbatt._numerics.memory import peak_bytes
from jaxbatt._response.sets import make_plan


def outer_sum(x):
    return jnp.sum(x[:, None] * x[None])


def test_the_peak_counts_what_is_alive_together_inside_calls_and_loops():
    def in_turn(x):
        return jax.lax.map(jax.jit(lambda scale: outer_sum(scale * x)), x).sum() + outer_sum(x)

    matrix = 8 * 100 * 100
    assert matrix <= peak_bytes(jax.make_jaxpr(in_turn)(np.ones(100))) < 1.1 * matrix


@pytest.mark.parametrize(("budget", "largest"), [(10**9, 12), (5 * 8 * 50 * 50, 4), (1, 1)])
def test_chunks_shrink_to_the_budget_and_keep_their_order(monkeypatch, budget, largest):
    monkeypatch.setattr(batching, "chunk_bytes", lambda: budget)
    batch = np.random.default_rng(0).normal(size=(23, 50))
    mapped = jax.jit(lambda batch: batching.map_chunks(outer_sum, batch, 16))
    assert f"f64[{largest},50,50]" in str(mapped.trace(batch).jaxpr)
    np.testing.assert_allclose(mapped(batch), batch.sum(axis=1) ** 2, rtol=1e-9)


def test_devices_share_a_sweep_evenly_and_pad_less_than_a_chunk():
    random = np.random.default_rng(0)
    for count, devices, size, chunks in random.integers(1, [20_000, 20, 500, 17], (200, 4)):
        plan, calls = make_plan(count, devices, size, chunks, np.empty((0, 3))), []
        while (done := np.sum(calls)) < count:
            calls.append(plan.shares(count - int(done), devices))
        own, solved = np.sum(calls, axis=0), plan.size * np.ceil(np.array(calls) / plan.size).sum(axis=0)
        assert own.sum() == count and np.ptp(own) <= 1 and (solved - own < size).all()
