"""The kinds of element, with the parameters and conventions of impedance.py (doi:10.21105/joss.02349).

Each formula is written once, for JAX and for NumPy. Beside it stand its slopes, for a fit on the host, and
the values that give it a certain size at a certain frequency, from which a fit takes its bounds and starts.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from ..._parameters.fields import ANY, NON_NEGATIVE, POSITIVE, Range, Spec
from . import relaxations
from .relaxations import Relaxations

_OHMS, _SECONDS = Spec("Ω", NON_NEGATIVE), Spec("s", POSITIVE)
_EXPONENT = Spec("", Range(0.0, 1.0, (True, True), "an exponent between 0 and 1"))
# impedance.py does not hold these exponents below 1 in its fits, and its results must be accepted.
_LOOSE_EXPONENT = Spec("", Range(0.0, 2.0, (False, False), "an exponent above 0 and below 2"))
_ADMITTANCE = Spec("s^α/Ω", POSITIVE)


class Kind(NamedTuple):
    """A kind of element."""

    specs: tuple[Spec, ...]
    impedance: Callable[..., Any]
    """Z(s, *values)."""
    typical: Callable[[Any, Any, Any], Sequence[Any]]
    """The values for a size of about r ohms, and any corner, at the angular frequency w, with an exponent."""
    slopes: Callable[..., Sequence[Any]] | None = None
    """From (s, Z, *values), the slope of ln Z by the logarithm of each value, or by an exponent itself.
    Where there is none, JAX differentiates the formula."""
    relaxations: Callable[..., Relaxations] | None = None
    """The RC network that stands for it in time."""
    exponent: int | None = None
    """Which value is an exponent."""
    time: int | None = None
    """Which value is a time constant."""
    bounds: tuple[tuple[float, float] | None, ...] = ()
    """Those of the first values, where they are not to come from the data."""


def _xp(array: Any) -> Any:
    return np if isinstance(array, np.ndarray) else jnp


def _log(s: Any) -> Any:
    # On the host s is jω, and real functions are several times as fast as complex ones.
    return np.log(s.imag) + 0.5j * np.pi if isinstance(s, np.ndarray) else jnp.log(s)


def _power(s: Any, exponent: Any) -> Any:
    if isinstance(s, np.ndarray):
        return np.exp(exponent * np.log(s.imag)) * np.exp(0.5j * np.pi * exponent)
    return jnp.exp(exponent * jnp.log(s))


def _x_coth_x(y: Any) -> Any:
    """For x = √y. Near zero Lambert's continued fraction keeps the digits of its small imaginary part."""
    xp = _xp(y)
    small = xp.abs(y) < 0.03
    near, x = xp.where(small, y, 0.0), xp.sqrt(xp.where(small, 1.0, y))
    decay = xp.exp(-2 * x)
    return xp.where(small, 1 + near / (3 + near / (5 + near / (7 + near / 9))), x * (1 + decay) / (1 - decay))


def _steepness(g: Any, y: Any) -> Any:
    """d ln g / d ln y for g = x coth x and y = x²."""
    return (1 + y / g - g) / 2


def _line(s: Any, resistance: Any, q: Any, exponent: Any) -> Any:
    y = resistance * q * _power(s, exponent)
    return resistance * _x_coth_x(y) / y


def _line_slopes(s: Any, z: Any, resistance: Any, q: Any, exponent: Any) -> Sequence[Any]:
    y = resistance * q * _power(s, exponent)
    slope = _steepness(z * y / resistance, y) - 1
    return 1 + slope, slope, slope * _log(s)


def _zarc_slopes(s: Any, z: Any, resistance: Any, time: Any, exponent: Any) -> Sequence[Any]:
    slope = z / resistance - 1
    return 1.0, slope * exponent, slope * _log(s * time)


def _finite_gerischer(s: Any, resistance: Any, time: Any, thickness: Any) -> Any:
    y = 1 + s * time
    return resistance * _x_coth_x(thickness**2 * y) / (thickness * y)


def _porous(s: Any, along: Any, across: Any, rate: Any, time: Any) -> Any:
    """A coth(β)/β + B/(β sinh β), with 1/sinh β = coth β / cosh β, which cannot overflow in this form."""
    y = rate + s * time
    decay = jnp.exp(-jnp.sqrt(y))
    return _x_coth_x(y) / y * (along + across * 2 * decay / (1 + decay**2))


KINDS = {
    "R": Kind((_OHMS,), lambda s, r: r + 0j, lambda r, w, a: [r], lambda *_: [1.0], relaxations.resistor),
    "C": Kind(
        (Spec("F", POSITIVE),),
        lambda s, c: (1 / c) * (1 / s),
        lambda r, w, a: [1 / (r * w)],
        lambda *_: [-1.0],
        relaxations.capacitor,
    ),
    "L": Kind(
        (Spec("H", NON_NEGATIVE),),
        lambda s, inductance: s * inductance,
        lambda r, w, a: [r / w],
        lambda *_: [1.0],
        lambda inductance: relaxations.resistor(0.0),  # Its branch takes the inductance as a mass.
    ),
    "CPE": Kind(
        (_ADMITTANCE, _EXPONENT),
        lambda s, q, a: _power(s, -a) * (1 / q),
        lambda r, w, a: [1 / (r * w**a), a],
        lambda s, *_: [-1.0, -_log(s)],
        relaxations.constant_phase,
        exponent=1,
    ),
    # impedance.py computes (L s)^α, although its manual says L s^α.
    "La": Kind(
        (Spec("Ω^(1/α) s", POSITIVE), _EXPONENT),
        lambda s, inductance, a: _power(s, a) * inductance**a,
        lambda r, w, a: [r ** (1 / a) / w, a],
        lambda s, z, inductance, a: [a, _log(s) + np.log(inductance)],
        exponent=1,
    ),
    "W": Kind(
        (Spec("Ω/√s", NON_NEGATIVE),),
        lambda s, sigma: 2**0.5 * sigma * _power(s, -0.5),
        lambda r, w, a: [r * (w / 2) ** 0.5],
        lambda *_: [1.0],
        relaxations.warburg,
    ),
    "Wo": Kind(
        (_OHMS, _SECONDS),
        lambda s, r, time: r * _x_coth_x(s * time) / (s * time),
        lambda r, w, a: [r, 2 / w],
        lambda s, z, r, time: [1.0, _steepness(z * s * (time / r), s * time) - 1],
        relaxations.open_warburg,
        time=1,
    ),
    "Ws": Kind(
        (_OHMS, _SECONDS),
        lambda s, r, time: r / _x_coth_x(s * time),
        lambda r, w, a: [r, 2 / w],
        lambda s, z, r, time: [1.0, -_steepness(r / z, s * time)],
        relaxations.short_warburg,
        time=1,
    ),
    "G": Kind(
        (_OHMS, _SECONDS),
        lambda s, r, time: r / _xp(s).sqrt(1 + s * time),
        lambda r, w, a: [r, 2 / w],
        lambda s, z, r, time: [1.0, ((z / r) ** 2 - 1) / 2],
        relaxations.gerischer,
        time=1,
    ),
    "Gs": Kind(
        (_OHMS, _SECONDS, Spec("", POSITIVE)),
        _finite_gerischer,
        lambda r, w, a: [r, 2 / w, a],
        relaxations=relaxations.finite_gerischer,
        time=1,
        bounds=(None, None, (1e-4, 1e4)),
    ),
    # A linear Kramers-Kronig test gives these resistances either sign.
    "K": Kind(
        (Spec("Ω", ANY), _SECONDS),
        lambda s, r, time: r / (1 + s * time),
        lambda r, w, a: [r, 1 / w],
        lambda s, z, r, time: [1.0, z / r - 1],
        relaxations.arc,
        time=1,
    ),
    "Zarc": Kind(
        (_OHMS, _SECONDS, _LOOSE_EXPONENT),
        lambda s, r, time, a: r / (1 + _power(s, a) * time**a),
        lambda r, w, a: [r, 1 / w, a],
        _zarc_slopes,
        exponent=2,
        time=1,
    ),
    "TLMQ": Kind(
        (Spec("Ω", POSITIVE), _ADMITTANCE, _LOOSE_EXPONENT),
        _line,
        lambda r, w, a: [r, 2 / (r * w**a), a],
        _line_slopes,
        exponent=2,
    ),
    "T": Kind(
        (_OHMS, _OHMS, Spec("", NON_NEGATIVE), _SECONDS),
        _porous,
        lambda r, w, a: [r, r * a / 2, a**4, 1 / w],
        time=3,
        bounds=(None, None, (1e-8, 1e6)),
    ),
}
