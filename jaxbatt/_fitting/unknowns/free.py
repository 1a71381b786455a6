"""How a user describes one free parameter."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Array

from ..._checks import first, real_array
from ..._parameters.fields import Spec

Numbers: TypeAlias = float | Sequence[float] | np.ndarray | Array
# A bound that the parameter itself may not reach moves inwards by this share of the range.
_ABOVE_ZERO = 1e-12


@dataclasses.dataclass(frozen=True)
class Free:
    """A free parameter with more to it than its bounds. A plain `(low, high)` means `Free(low, high)`.

    Args:
        low: the lower bound, in the parameter's unit. An array parameter may have one for each element.
        high: the upper bound. A built-in model takes either from the data if it is left out.
        per: what the parameter may differ by: `"spectrum"`, `"measurement"` (of any kind), `"soc"`,
            `"temperature"`, the name of a label, or several of these. By default all share one value.
        increasing: a name as in `per`, along which the value never falls while the other names in `per`
            stay the same. For an array parameter, True keeps its elements in order.
        decreasing: the same for a value that never rises.
        order: that label's values from first to last, if they are not numbers.
        prior: the mean and the standard deviation of a normal prior.
        log_prior: the median of a log-normal prior, and the factor that one standard deviation spans.
        smoothness: adds `smoothness * ∫ g''(x)² dx` to the cost. x is a `Curve`'s x, or the one numeric
            name in `per`, scaled to run from 0 to 1. g is the logarithm of the value, or, if the bounds
            include zero, the value over the width of the bounds.
        below: the path of another free number, which this one never exceeds. Their bounds may differ.
        above: the path of one that never exceeds this one.

    Example:
        >>> thickness = jb.Free(1e-9, 1e-6, per="cell", increasing="age", order=["fresh", "aged"])
        >>> thickness.per
        ('cell', 'age')
    """

    low: Numbers | None = None
    high: Numbers | None = None
    _: dataclasses.KW_ONLY
    per: str | Sequence[str] = ()
    increasing: str | bool = False
    decreasing: str | bool = False
    order: Sequence[Hashable] | None = None
    prior: tuple[Numbers, Numbers] | None = None
    log_prior: tuple[Numbers, Numbers] | None = None
    smoothness: float = 0.0
    below: str | None = None
    above: str | None = None

    def __post_init__(self) -> None:
        per = [self.per] if isinstance(self.per, str) else self.per
        if not isinstance(per, Sequence) or not all(isinstance(name, str) for name in per):
            raise TypeError(f"per must be a name such as 'soc', or several, got {self.per!r:.80}.")
        for path in (self.below, self.above):
            if not isinstance(path, str | None):
                raise TypeError(f"below and above take a path, got {path!r:.80}. Pass a number as a bound.")
        if self.increasing and self.decreasing:
            raise ValueError("Pass either increasing or decreasing, but not both.")
        along = [self.along] if isinstance(self.along, str) else []
        if self.order is not None and not along:
            raise ValueError(
                "order needs the label that it orders. Pass increasing='name' or decreasing='name'."
            )
        if self.prior is not None and self.log_prior is not None:
            raise ValueError("Pass either prior or log_prior, but not both.")
        if real_array("smoothness", self.smoothness).ndim or self.smoothness < 0:
            raise ValueError(f"smoothness must be one number, zero or positive, got {self.smoothness}.")
        object.__setattr__(self, "per", tuple(dict.fromkeys([*per, *along])))

    @property
    def along(self) -> str | bool:
        """The name along which the values are ordered, True for an array's own axis, or False."""
        return self.increasing or self.decreasing


FreePaths: TypeAlias = Mapping[str, Free | tuple[Numbers | None, Numbers | None] | None]


def as_free(path: str, given: Any) -> Free:
    """One entry of the mapping `free`."""
    if given is None or isinstance(given, Free):
        return given or Free()
    given = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise TypeError(
            f"The bounds of {path} must be a pair (low, high) or a jaxbatt.Free, got {given!r:.80}. "
            "To fix a value, set it with jaxbatt.replace and leave it out of free."
        )
    return Free(*given)


def shortest(free: Free) -> Free | tuple[Numbers | None, Numbers | None]:
    """The inverse of `as_free`: the bounds alone, if there is no more to say."""
    return (free.low, free.high) if free == Free(free.low, free.high) else free


def fill(name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    """A finite number for each element of a parameter of this shape."""
    array = real_array(name, value)
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        wanted = f"one number or an array of shape {shape}" if shape else "one number"
        raise ValueError(f"{name} must be {wanted}, got shape {array.shape}.") from None


def checked_bounds(
    path: str, free: Free, shape: tuple[int, ...], spec: Spec
) -> tuple[np.ndarray, np.ndarray]:
    """The bounds of each element. One on the open end of the valid range moves just inside it."""
    low = fill(f"The lower bound of {path}", free.low, shape)
    high = fill(f"The upper bound of {path}", free.high, shape)
    if (wrong := low >= high).any():
        reverse = (low > high).any()
        remedy = "Give the lower bound first." if reverse else "To fix it, set it with jaxbatt.replace."
        raise ValueError(
            f"The bounds of {path} must be (low, high) with low below high, "
            f"got {first(low, wrong)} and {first(high, wrong)}. {remedy}"
        )
    valid = spec.range
    for bound, wrong in ((low, low < valid.low), (high, high > valid.high)):
        if wrong.any():
            raise ValueError(
                f"{path} must be {valid.wording}, so it cannot have the bound {first(bound, wrong)}. "
                "Narrow the bounds."
            )
    margin = _ABOVE_ZERO * (high - low)
    return np.where(valid.holds(low), low, low + margin), np.where(valid.holds(high), high, high - margin)
