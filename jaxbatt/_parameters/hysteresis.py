"""An open-circuit potential that depends on how its state was reached."""

from collections.abc import Iterator
from typing import TypeAlias, TypeVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Scalar

from .._checks import is_traced, real_array
from .._numerics.compile import jit
from .fields import NON_NEGATIVE, AbstractChecked, Range, Requirement, material_property, modules
from .paths import replace
from .properties import Property, evaluate

T = TypeVar("T")
History: TypeAlias = str | ArrayLike | None
"""How a state was reached: by "charge" (1), by "discharge" (−1), or a number between."""

_STATE = Range(-1.0, 1.0, (True, True), "between -1 (after lithiation) and 1 (after delithiation)")
_DIRECTIONS = {"charge": 1.0, "discharge": -1.0}
_OVERLAP = 2e-3  # V. Measured branches that coincide cross by their noise.


class Hysteresis(AbstractChecked):
    """One-state hysteresis of a material's potential (Axén et al. 2022, doi:10.1016/j.est.2022.103985).

    The potential lies between the branch of lithiation (h = −1) and that of delithiation (h = 1), and
    dh/dt = decay (r − |r| h) / 2, where r is the rate at which the stoichiometry falls. A spectrum sees a
    slope of the potential that is steeper by decay × gap / 4. Give either the gap or both branches. Each
    argument is a number or a function of stoichiometry.

    Args:
        decay: h covers 63 % of its way to a branch while the stoichiometry changes by 2 / decay.
        gap: in volts, between two branches that lie evenly about the material's `ocp`.
        state: h at rest, unless a measurement or a run says how its state was reached.
        lithiation: the lower branch, in volts. With branches, the material's `ocp` is the equilibrium
            between them, which enters only the heat and `ocp_gradient_exponent`.
        delithiation: the upper branch.

    Example:
        >>> loop = jb.Hysteresis(gap=0.02, decay=30.0)
        >>> model = jb.SPM(jb.replace(jb.cells.chen2020(), {"negative.hysteresis": loop}))
        >>> for way in "charge", "discharge":
        ...     print(f"{jb.open_circuit_voltage(model, 0.5, reached_by=way):.3f}")
        3.761
        3.741
    """

    decay: Property = material_property("", NON_NEGATIVE, kw_only=True)
    gap: Property | None = material_property("V", NON_NEGATIVE, default=None, kw_only=True)
    state: Property = material_property("", _STATE, default=0.0, role="window", kw_only=True)
    lithiation: Property | None = material_property("V", default=None, role="potential", kw_only=True)
    delithiation: Property | None = material_property("V", default=None, role="potential", kw_only=True)

    def requirements(self) -> Iterator[Requirement]:
        yield Requirement(
            (self.lithiation is None) == (self.delithiation is None) != (self.gap is None),
            "Hysteresis needs either gap, or both lithiation and delithiation, but not all three.",
        )

    def width(self, x: ArrayLike, temperature: ArrayLike | None = None) -> Array:
        """The upper branch less the lower one, in volts, at the stoichiometries `x`."""
        if self.gap is not None:
            return evaluate(self.gap, x, temperature)
        return evaluate(self.delithiation, x, temperature) - evaluate(self.lithiation, x, temperature)


def branches_requirement(
    hysteresis: Hysteresis | None, name: str, window: tuple[Scalar, Scalar], temperature: Scalar
) -> Iterator[Requirement]:
    """A loop that runs the wrong way round would give energy, and lose none."""
    if hysteresis is None:
        return
    if (gap := hysteresis.gap) is not None and (not callable(gap) or getattr(gap, "tabulates_values", False)):
        return  # The field's own range holds these.
    x, width = _narrowest(hysteresis, window, temperature)
    yield Requirement(
        ~(width < -_OVERLAP),
        f"The branches of {name}.hysteresis are crossed: at stoichiometry {{:.3g}} that of delithiation lies "
        "{:.3g} V below that of lithiation, but it takes the higher potential to remove lithium. Are they "
        "swapped, or do their stoichiometries need aligning?",
        (x, -width),
    )


@jit
def _narrowest(hysteresis: Hysteresis, window: tuple[Scalar, Scalar], temperature: Scalar) -> Array:
    """Where the loop is narrowest, and its width there.

    The outer twentieths are left out. Potentials are so steep there that the least shift crosses them.
    """
    empty, full = jnp.clip(jnp.stack(window), 0.05, 0.95)
    x = empty + (full - empty) * np.linspace(0, 1, 64)
    width = jnp.broadcast_to(hysteresis.width(x, temperature), x.shape)
    return jnp.stack([x, width])[:, jnp.nanargmin(width)]


def direction_of(history: History) -> float | Scalar | None:
    """The number for `reached_by`, from −1 for a discharge to 1 for a charge."""
    wanted = 'reached_by must be "charge", "discharge" or one number from -1 (discharge) to 1 (charge), got'
    if history is None or isinstance(history, str):
        if history is not None and history not in _DIRECTIONS:
            raise ValueError(f"{wanted} {history!r:.80}.")
        return _DIRECTIONS.get(history or "")
    number = real_array("reached_by", history)
    if number.ndim or not (is_traced(number) or np.abs(number) <= 1):
        raise ValueError(f"{wanted} {history!r:.80}.")
    return number if is_traced(number) else float(number)  # type: ignore[return-value]


def reached(tree: T, history: History) -> T:
    """`tree` with each hysteresis in the state that this history leaves. A charge lithiates the negative."""
    if (direction := direction_of(history)) is None:
        return tree
    states = {
        f"{path}state": -direction if "negative" in path.split(".") else direction
        for path, module in modules(tree)
        if isinstance(module, Hysteresis)
    }
    return replace(tree, states) if states else tree
