"""An order between the values of two paths."""

import jax
import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt._fitting.unknowns.layout import make_layout


class Leads(jb.AbstractClosedFormModel):
    a: float = 1.0
    b: float = 1.0
    c: float = 1.0

    def impedance(self, s, soc, temperature):
        return self.a + self.b * s / (2 * np.pi)


def spectrum(a, b, **conditions):
    return jb.Spectrum([1.0], [a + 1j * b], **conditions)


def test_every_point_of_the_box_keeps_the_order_and_the_bounds():
    random = np.random.default_rng(0)
    data = [spectrum(1, 1, soc=soc) for soc in (0.2, 0.8)]
    for _ in range(20):
        low, high = random.choice([-3.0, 0.0, 1e-3, 0.5], 3), random.choice([0.7, 2.0, 1e3], 3)
        free = {
            "c": jb.Free(low[0], high[0], above="b"),
            "a": jb.Free(low[1], high[1], below="b", per="soc"),
            "b": jb.Free(low[2], high[2]),
        }
        box = make_layout(Leads(), data, free).coordinates
        for x in (*random.random((5, 4)), *random.integers(2, size=(5, 4)).astype(float)):
            c, *a, b = values = box.host_values(x)
            assert max(a) <= b <= c
            assert ((box.low <= values) & (values <= box.high)).all()
            np.testing.assert_allclose(box.host_values(box.point_of(values)), values, rtol=1e-9, atol=1e-12)
            c, *a, b = box.pinned(0, 0.6).host_values(x)
            assert max(a) <= b <= c == pytest.approx(0.6)


def test_the_room_is_the_slope_that_a_density_needs():
    free = {"a": jb.Free(0.1, 5.0, below="b"), "b": (0, 3)}
    box, x = make_layout(Leads(), [spectrum(1, 1)], free).coordinates, np.array([0.6, 0.3])
    slopes = jax.jit(jax.jacfwd(box.values))(x)
    np.testing.assert_allclose(np.diag(slopes), box.slopes(box.host_values(x)) * box.room(x, np))


@pytest.mark.slow
def test_an_order_binds_only_where_the_data_pulls_the_other_way():
    free = {"a": jb.Free(0.1, 10.0, below="b"), "b": (0, 5)}
    kept, held = jb.fit_many(Leads(), [spectrum(1, 3), spectrum(3, 1)], free)
    assert dict(kept.parameters) == pytest.approx({"a": 1, "b": 3})
    assert dict(held.parameters) == pytest.approx({"a": 2, "b": 2})
    assert (kept.at_bounds, held.at_bounds) == ((), ("b",))
    assert "held by the order" in held.summary()
    assert "widen" not in held.summary()
    low, high = jb.profile_likelihood(kept).confidence_intervals()["a"]
    assert low <= 1 <= high < 3


@pytest.mark.parametrize(
    ("free", "message"),
    [
        ({"a": jb.Free(0, 1, below="b")}, "'b', which is not free"),
        ({"a": jb.Free(0, 1, below="a")}, "form a circle"),
        ({"a": jb.Free(0, 1, below="b"), "b": jb.Free(0, 1, below="a")}, "form a circle"),
        ({"a": jb.Free(2, 3, below="b"), "b": (0, 9), "c": jb.Free(0, 1, above="b")}, "c is at most 1"),
        ({"a": jb.Free(0, 1, below="b"), "b": jb.Free(0, 1, increasing="soc")}, "no other order"),
    ],
)
def test_an_order_that_cannot_hold_is_refused(free, message):
    with pytest.raises(ValueError, match=message):
        jb.fit(Leads(), spectrum(1, 1, soc=0.5), free)
