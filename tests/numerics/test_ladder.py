"""The chain's two eliminations, for CPUs and for GPUs, against a dense solve."""

import jax
import numpy as np
import pytest

from jaxbatt._numerics import ladder


def as_block(array):
    return tuple(tuple(array[:, i, j] for j in range(array.shape[2])) for i in range(array.shape[1]))


@pytest.fixture(params=["in turn", "in pairs"])
def way(request, monkeypatch):
    if request.param == "in pairs":
        monkeypatch.setattr(ladder, "_pivots_in_turn", ladder._pivots_in_pairs)
        monkeypatch.setattr(ladder, "_sweep_in_turn", ladder._sweep_in_pairs)


@pytest.mark.parametrize(("cells", "size", "shift"), [(2, 1, 1.0), (7, 2, 1.0), (5, 2, 1 + 2j)])
def test_a_solve_and_its_transpose_are_those_of_the_matrix(way, cells, size, shift):
    random = np.random.default_rng(cells)
    shunt, conductance, drift = (
        random.uniform(0, 0.3, (n, size, size)) for n in (cells, cells - 1, cells - 1)
    )
    shunt, conductance = shift * (shunt + np.eye(size)), conductance + np.eye(size)
    matrix = np.einsum("ik,iab->iakb", np.eye(cells), shunt)
    for i, (inward, outward) in enumerate(zip(conductance, conductance - drift, strict=True)):
        for row, sign in (i, -1), (i + 1, 1):
            matrix[row, :, i + 1] += sign * inward
            matrix[row, :, i] -= sign * outward
    matrix, b = matrix.reshape(cells * size, -1), shift * random.normal(size=(cells, size))

    @jax.jit
    def both(b):
        solve = ladder.factorise(*map(as_block, map(jax.numpy.asarray, (shunt, conductance, drift))))
        return solve(b), jax.linear_transpose(solve, b)(b)[0]

    for found, own in zip(both(tuple(b.T)), (matrix, matrix.T), strict=True):
        np.testing.assert_allclose(np.array(found).T.ravel(), np.linalg.solve(own, b.ravel()), rtol=1e-11)


def test_a_stiff_chain_keeps_its_shunts(way):
    shunt, conductance = np.full(20, 1e-9, np.float32), np.full(19, 1e3, np.float32)
    (y,) = jax.jit(lambda s, c: ladder.factorise(((s,),), ((c,),), ((0 * c,),))((s,)))(shunt, conductance)
    np.testing.assert_allclose(y, 1.0, rtol=1e-5)
