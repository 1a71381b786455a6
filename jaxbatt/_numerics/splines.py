"""Piecewise cubic interpolation in Hermite form."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Knots = Float[Array, " knots"]


def cubic_slopes(x: Knots, y: Knots) -> Knots:
    """Slopes of the twice differentiable spline with not-a-knot ends."""
    h = jnp.diff(x)
    secant = jnp.diff(y) / h
    if len(x) == 2:
        return jnp.concatenate([secant, secant])
    if len(x) == 3:
        curvature = (secant[1] - secant[0]) / (x[2] - x[0])
        return secant[0] + curvature * (2 * x - x[0] - x[1])

    def end(near: Array, far: Array, near_secant: Array, far_secant: Array) -> Array:
        return ((3 * near + 2 * far) * far * near_secant + near**2 * far_secant) / (near + far)

    zero = jnp.zeros(1, x.dtype)
    lower = jnp.concatenate([zero, h[1:], h[-1:] + h[-2:-1]])
    diagonal = jnp.concatenate([h[1:2], 2 * (h[:-1] + h[1:]), h[-2:-1]])
    upper = jnp.concatenate([h[:1] + h[1:2], h[:-1], zero])
    right = jnp.concatenate(
        [
            end(h[:1], h[1:2], secant[:1], secant[1:2]),
            3 * (h[1:] * secant[:-1] + h[:-1] * secant[1:]),
            end(h[-1:], h[-2:-1], secant[-1:], secant[-2:-1]),
        ]
    )
    return jax.lax.linalg.tridiagonal_solve(lower, diagonal, upper, right[:, None])[:, 0]


def monotone_slopes(x: Knots, y: Knots) -> Knots:
    """Slopes that keep the interpolant between neighbouring values (Fritsch and Butland, 1984)."""
    h = jnp.diff(x)
    secant = jnp.diff(y) / h
    left, right = secant[:-1], secant[1:]
    left_weight, right_weight = 2 * h[1:] + h[:-1], h[1:] + 2 * h[:-1]
    same_sign = left * right > 0
    denominator = jnp.where(same_sign, left_weight * right + right_weight * left, 1.0)
    inner = jnp.where(same_sign, (left_weight + right_weight) * left * right / denominator, 0.0)
    return jnp.concatenate([secant[:1], inner, secant[-1:]])


def pieces(x: Knots, y: Knots, slopes: Knots | None) -> Float[Array, "knots+1 5"]:
    """The origin and four polynomial coefficients of each interval, and of the lines beyond the ends.

    Without `slopes` the pieces are straight.
    """
    h = jnp.diff(x)
    secant = jnp.diff(y) / h
    start, stop = (secant, secant) if slopes is None else (slopes[:-1], slopes[1:])
    inner = [x[:-1], y[:-1], start, (3 * secant - 2 * start - stop) / h, (start + stop - 2 * secant) / h**2]
    before = jnp.stack([x[0], y[0], start[0], 0.0, 0.0])
    after = jnp.stack([x[-1], y[-1], stop[-1], 0.0, 0.0])
    return jnp.concatenate([before[None], jnp.stack(inner, axis=1), after[None]])


def interpolate(x: Knots, table: Float[Array, "knots+1 5"], at: Array) -> Array:
    """The interpolant that `pieces` tabulated."""
    # Counting is one kernel where bisection is a loop; two rounds of it serve a long table.
    stride = 1 if len(x) <= 64 else int(len(x) ** 0.5)
    point = jax.lax.stop_gradient(at)[..., None]
    lead = (1,) * jnp.ndim(at)
    index = jnp.sum(point >= x[stride - 1 :: stride].reshape(*lead, -1), axis=-1) * stride
    if stride > 1:
        near = index[..., None] + jnp.arange(stride).reshape(*lead, -1)
        index += jnp.sum((near < len(x)) & (point >= x[jnp.minimum(near, len(x) - 1)]), axis=-1)
    origin, a, b, c, d = jnp.unstack(table[index], axis=-1)
    t = at - origin
    return a + t * (b + t * (c + t * d))
