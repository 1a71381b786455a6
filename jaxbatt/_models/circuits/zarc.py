"""The ZARC, a resistor in parallel with a constant-phase element, and the RC branches that imitate it."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from ..._parameters.fields import Range, Requirement

EXPONENT = Range(0.0, 1.0, (False, True), "above 0 and at most 1 (an ideal capacitor)")
BRANCHED_EXPONENT = Range(0.3, 1.0, (True, True), "between 0.3 and 1, where RC branches can follow a ZARC")

# Cubics in α for ln(r / (1 − α)) and for α ln t of the fast branches, fastest first. They come from least
# squares against the ZARC; `python benchmarks/paper_checks.py branches` derives them.
_FITTED = {
    3: ([[1.8201, -2.0483, 1.9059, -1.2813]], [[1.4327, -1.4152, 0.2734, -1.5844]]),
    5: (
        [[-0.2756, 0.1364, -0.1442, -1.6152], [2.816, -3.4507, 3.2708, -1.8751]],
        [[0.2589, 0.3827, -1.6289, -2.0338], [1.0993, -0.6695, -0.4078, -0.9084]],
    ),
}


def power(s: Array, exponent: Scalar | float) -> Array:
    """s to a real power, on the principal branch."""
    return jnp.exp(exponent * jnp.log(s))


def branches_requirement(count: int) -> Requirement:
    """The number of branches is one of those on offer."""
    return Requirement(
        isinstance(count, int | np.integer) and count in (3, 5, 7),
        "branches, the number of RC branches for a ZARC, must be 7, 5 or 3, got {!r}.",
        (count,),
    )


def rc_branches(count: int, alpha: Scalar | float) -> tuple[Float[Array, " count"], Float[Array, " count"]]:
    """Shares r and relative times t, fastest first, such that Σ r/(1 + t τ s) ≈ 1/(1 + (τ s)^α).

    Seven branches follow Table 1 of Rodríguez-Iturriaga et al. (2023). The branches mirror each other
    around the middle one, as the ZARC's distribution of time constants does.
    """
    if count == 7:
        shares = [
            0.14 * (1 - alpha) ** 2,
            0.22 * (1 - alpha) - 0.08 * (1 - alpha) ** 3,
            (0.12 + 0.057 * jnp.exp(3.4 * alpha)) * (1 - alpha),
        ]
        times = [
            1.4e-8 * jnp.exp(19 * alpha * (1.6 - alpha)),
            0.078 * alpha**5.63 / (0.026 + alpha**3.67),
            0.56 * alpha**2.27 / (0.4 + alpha**1.3),
        ]
    else:
        share_cubics, time_cubics = _FITTED[count]
        shares = [(1 - alpha) * jnp.exp(_cubic(cubic, alpha)) for cubic in share_cubics]
        times = [jnp.exp(_cubic(cubic, alpha) / alpha) for cubic in time_cubics]
    return (
        jnp.array([*shares, 1 - 2 * sum(shares), *reversed(shares)]),
        jnp.array([*times, 1.0, *(1 / time for time in reversed(times))]),
    )


def _cubic(coefficients: list[float], x: Scalar | float) -> Scalar | float:
    a, b, c, d = coefficients
    return ((a * x + b) * x + c) * x + d
