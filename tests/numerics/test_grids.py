import numpy as np
import pytest

from jaxbatt._numerics import grids


def response(modes, z):
    return np.sum(modes.weights[:, None] / (modes.rates[:, None] + z[None]), axis=0)


def sphere_error(count, graded, highest):
    z = 1j * np.geomspace(0.1, highest, 50)
    q = np.sqrt(z)
    return np.max(np.abs(response(grids.sphere(count, graded).modes, z) * 3 * (q / np.tanh(q) - 1) - 1))


@pytest.mark.parametrize("graded", [True, False])
@pytest.mark.parametrize("count", [2, 3, 16, 64, 200])
def test_shells_fill_the_sphere(count, graded):
    sphere = grids.sphere(count, graded)
    assert sphere.volumes.sum() == pytest.approx(1, abs=1e-14)
    assert (sphere.volumes > 0).all() and (sphere.conductances > 0).all()
    assert sphere.modes.rates[0] == 0 and sphere.modes.weights[0] == pytest.approx(1, abs=1e-9)


def test_graded_shells_converge_faster_than_any_power():
    errors = [sphere_error(count, True, 1e5) for count in (6, 12, 24)]
    assert errors[0] / errors[1] > 20 and errors[1] / errors[2] > 20
    assert sphere_error(16, True, 1e6) < 5e-4


def test_equal_shells_converge_to_second_order():
    assert sphere_error(50, False, 10) / sphere_error(100, False, 10) == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize(("stretch", "nodes_on_faces"), [(0.0, False), (1.0, False), (2.4, True)])
def test_slabs_converge_to_second_order(stretch, nodes_on_faces):
    z = 1j * np.geomspace(0.1, 100, 20)
    q = np.sqrt(z)

    def error(count):
        slab = grids.slab(count, stretch, nodes_on_faces)
        assert slab.widths.sum() == pytest.approx(1) == slab.distances.sum() + 2 * slab.margin
        even, odd = (response(modes, z) + slab.margin / 2 for modes in (slab.even, slab.odd))
        return max(
            np.abs(2 * q * np.tanh(q / 2) * even - 1).max(), np.abs(2 * q / np.tanh(q / 2) * odd - 1).max()
        )

    assert error(41) / error(82) == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("count", [16, 17, 32, 64, 200])
def test_the_deep_shells_are_the_same_sphere_and_resolve_its_inside(count):
    deep = grids.deep_sphere(count)
    assert len(deep.volumes) == 2 * count and deep.volumes.sum() == pytest.approx(1, abs=1e-14)
    assert (deep.volumes > 0).all() and (deep.conductances > 0).all()
    assert np.diff(np.cumsum(deep.volumes) ** (1 / 3)).max() < 0.09

    # The chain's own response, as a continued fraction from the centre outwards.
    z = 1j * np.geomspace(0.1, 1e6, 50)
    admittance = z * deep.volumes[0]
    for volume, conductance in zip(deep.volumes[1:], deep.conductances, strict=True):
        admittance = z * volume + 1 / (1 / admittance + 1 / conductance)
    np.testing.assert_allclose(admittance, 3 * (np.sqrt(z) / np.tanh(np.sqrt(z)) - 1), rtol=1e-4)
    np.testing.assert_allclose(response(deep.modes, z), 1 / admittance, rtol=5e-4)
