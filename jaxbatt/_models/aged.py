"""A cell described by its lithium and its electrodes' capacities, whose windows follow from those.

With the capacities Q₋ and Q₊, every state of rest holds the same lithium, Q₋ x + Q₊ y = Q_Li. The cell is
empty and full at the two points of that line where U₊(y) − U₋(x) meets a voltage limit.
"""

from collections.abc import Collection, Iterator
from typing import Any, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Scalar

from .._numerics.compile import jit
from .._numerics.linearised import Solver
from .._numerics.roots import unit_root
from .._parameters.cell import Cell, Electrode
from .._parameters.constants import SECONDS_PER_HOUR
from .._parameters.fields import POSITIVE, Range, Requirement, part, quantity
from .._parameters.paths import lookup, replace
from .._parameters.properties import AbstractPrepared, Number, prepare
from .contract import AbstractStateModel, Laplace, State
from .equations import AbstractPhysicsModel
from .grouped_spme import GroupedSPMe
from .guide import JointGuide, Observations, Pair, Usual

_LOSS = Range(-1.0, 1.0, (False, False), "between -1 and 1 (a fraction, not per cent)")
_EDGE = 1e-6  # A window ends so far from an empty or a full electrode, where the OCP may be infinite.
_SIDES = "negative", "positive"


class Aged(AbstractStateModel, AbstractPrepared):
    """A model that has lost lithium and active material. Its paths begin with `model.`.

    The cell is empty and full where its rest voltage meets its limits, or where an electrode runs out before
    that. The model's own stoichiometry limits no longer count. Lost material takes its surface with it, so
    the kinetics slow down and the double layer shrinks. It takes no lithium: count that in `lithium_loss`.

    Args:
        model: an SPM, SPMe, grouped SPMe or DFN, alone or as the `model` of a `Thermal` or a `Series`.
        lithium_loss: a fraction of `lithium_ah`.
        negative_loss: a fraction of `negative_capacity_ah`.
        positive_loss: a fraction of `positive_capacity_ah`.
        lithium_ah: in both electrodes before the loss. The default is what the model holds when it is full.
        negative_capacity_ah: between the stoichiometries 0 and 1, before the loss. The default is the
            model's. Another value scales the electrode's amount of active material.
        positive_capacity_ah: likewise.

    Example:
        >>> aged = jb.Aged(jb.SPM(jb.cells.chen2020()), lithium_loss=0.1, negative_loss=0.05)
        >>> print(f"{aged.capacity_ah:.2f} A h")
        4.41 A h
    """

    model: AbstractStateModel = part(AbstractStateModel)
    lithium_loss: Number = quantity("", _LOSS)
    negative_loss: Number = quantity("", _LOSS)
    positive_loss: Number = quantity("", _LOSS)
    lithium_ah: Number = quantity("A h", POSITIVE)
    negative_capacity_ah: Number = quantity("A h", POSITIVE)
    positive_capacity_ah: Number = quantity("A h", POSITIVE)

    def __init__(
        self,
        model: AbstractStateModel,
        lithium_loss: ArrayLike = 0.0,
        negative_loss: ArrayLike = 0.0,
        positive_loss: ArrayLike = 0.0,
        *,
        lithium_ah: ArrayLike | None = None,
        negative_capacity_ah: ArrayLike | None = None,
        positive_capacity_ah: ArrayLike | None = None,
    ) -> None:
        cell = cell_of(model)[1]
        negative, positive = (_capacity_ah(cell, side) for side in _SIDES)
        self.model = model
        self.lithium_loss, self.negative_loss, self.positive_loss = lithium_loss, negative_loss, positive_loss
        self.negative_capacity_ah = negative if negative_capacity_ah is None else negative_capacity_ah
        self.positive_capacity_ah = positive if positive_capacity_ah is None else positive_capacity_ah
        held = negative * cell.negative.stoichiometry_full + positive * cell.positive.stoichiometry_full
        self.lithium_ah = held if lithium_ah is None else lithium_ah

    def requirements(self) -> Iterator[Requirement]:
        (lithium, negative, positive), cell = self._amounts(), cell_of(self.model)[1]
        yield Requirement(
            lithium < negative + positive,
            "The electrodes hold {:.4g} A h together, which leaves no room for {:.4g} A h of lithium. Lost "
            "material takes no lithium with it unless lithium_loss says so.",
            (negative + positive, lithium),
        )
        empty, full = _windows(self)[0]
        yield Requirement(
            full > empty,
            "With {:.4g} A h of lithium in electrodes of {:.4g} and {:.4g} A h, the cell rests nowhere "
            "between {:g} and {:g} V. Check these, and the OCPs.",
            (lithium, negative, positive, cell.min_voltage, cell.max_voltage),
        )
        for side, capacity in (
            zip(_SIDES, (negative, positive), strict=True) if isinstance(cell, Cell) else ()
        ):
            fraction = getattr(cell, side).active_fraction * capacity / _capacity_ah(cell, side)
            yield Requirement(
                fraction <= 1,
                f"{{:.4g}} A h do not fit into the {side} electrode, at an active_fraction of {{:.3g}}. "
                "Give the cell a larger area.",
                (capacity, fraction),
            )

    @property
    def capacity_ah(self) -> Scalar:
        """The charge between empty and full, in A h."""
        empty, full = _windows(self)[0]
        return self._amounts()[1] * (full - empty)

    def plain(self) -> AbstractStateModel:
        """The same cell as a model of the first kind, with its windows and its active material worked out."""
        (prefix, cell), (_, *capacities), windows = cell_of(self.model), self._amounts(), _windows(self)
        changes: dict[str, Scalar] = {}
        losses = self.negative_loss, self.positive_loss
        for side, capacity, loss, (empty, full) in zip(_SIDES, capacities, losses, windows, strict=True):
            electrode = getattr(cell, side)
            own = {"stoichiometry_empty": empty, "stoichiometry_full": full}
            if isinstance(cell, Cell):
                own["active_fraction"] = electrode.active_fraction * capacity / _capacity_ah(cell, side)
            else:
                own |= {"relative_capacity": jnp.ones(()), "capacitance": electrode.capacitance * (1 - loss)}
                if (film := electrode.film) is not None:
                    own["film.resistance"] = film.resistance / (1 - loss)
                    own["film.capacitance"] = film.capacitance * (1 - loss)
            changes |= {f"{prefix}{side}.{name}": value for name, value in own.items()}
        if not isinstance(cell, Cell):
            changes[f"{prefix}capacity_ah"] = capacities[0] * (windows[0, 1] - windows[0, 0])
        return replace(self.model, changes)

    def prepared(self) -> AbstractStateModel:
        """The verbs find the windows once, and then see only the plain model."""
        return self.plain()

    def _amounts(self) -> tuple[Scalar, Scalar, Scalar]:
        return (
            self.lithium_ah * (1 - self.lithium_loss),
            self.negative_capacity_ah * (1 - self.negative_loss),
            self.positive_capacity_ah * (1 - self.positive_loss),
        )

    def impedance(self, s: Laplace, soc: Scalar, temperature: Scalar) -> Laplace:
        return self.plain().impedance(s, soc, temperature)

    def open_circuit_voltage(self, soc: Scalar, temperature: Scalar) -> Scalar:
        return self.plain().open_circuit_voltage(soc, temperature)

    def rest_state(self, soc: Scalar, temperature: Scalar) -> State:
        return self.plain().rest_state(soc, temperature)

    def mass(self) -> State:
        return self.plain().mass()

    def rates(self, state: State, current: Scalar, temperature: Scalar) -> State:
        return self.plain().rates(state, current, temperature)

    def voltage(self, state: State, current: Scalar, temperature: Scalar) -> Scalar:
        return self.plain().voltage(state, current, temperature)

    def electrode_voltages(self, state: State, current: Scalar, temperature: Scalar) -> tuple[Scalar, Scalar]:
        return self.plain().electrode_voltages(state, current, temperature)

    def factorise(self, state: State, current: Scalar, temperature: Scalar, shift: Scalar) -> Solver:
        return self.plain().factorise(state, current, temperature, shift)

    def variables(self, state: State, current: Scalar, temperature: Scalar) -> dict[str, Array]:
        return self.plain().variables(state, current, temperature)

    def validity(self, state: State, current: Scalar, temperature: Scalar) -> dict[str, Scalar]:
        return self.plain().validity(state, current, temperature)

    def heat(self, state: State, current: Scalar, temperature: Scalar) -> dict[str, Scalar]:
        """That of the model, for `Thermal`."""
        return self.plain().heat(state, current, temperature)  # type: ignore[attr-defined]

    def margins(self, state: State) -> dict[str, Scalar]:
        return self.model.margins(state)

    def inductance(self) -> Scalar | float:
        return self.model.inductance()

    def inductive_impedance(self, s: Laplace) -> Laplace:
        return self.model.inductive_impedance(s)

    def voltage_limits(self) -> tuple[Scalar | float, Scalar | float]:
        return self.model.voltage_limits()

    def refined(self) -> Self | None:
        finer = self.model.refined()
        return None if finer is None else replace(self, {"model": finer})

    def _guide(self) -> JointGuide:
        return _Guide({"model.": self.plain()._guide()})


class _Guide(JointGuide):
    """That of the model, without the windows and what is tied to them. The losses are free only if named."""

    def bounds(self, seen: Observations) -> dict[str, Pair]:
        return super().bounds(seen) | {f"{name}_loss": (-0.1, 0.6) for name in ("lithium", *_SIDES)}

    def changes(self, seen: Observations, taken: Collection[str]) -> dict[str, Any]:
        return super().changes(seen, [*taken, *filter(_is_window, super().bounds(seen))])

    def usual(self, seen: Observations) -> Usual:
        paths, priors, ties = super().usual(seen)
        ties = {path: tie for path, tie in ties.items() if not _is_window(tie.path)}
        return Usual([path for path in paths if not _is_window(path)], priors, ties)


def _is_window(path: str) -> bool:
    return path.endswith(("stoichiometry_empty", "stoichiometry_full"))


def cell_of(model: object) -> tuple[str, Any]:
    """The `Cell` or the grouped model within a model, and the prefix of its paths."""
    prefix, inner = "", model
    while not isinstance(inner, AbstractPhysicsModel | Aged) and hasattr(inner, "model"):
        prefix, inner = f"{prefix}model.", inner.model
    if isinstance(inner, GroupedSPMe):
        return prefix, inner
    cell = getattr(inner, "cell", None)
    if isinstance(inner, AbstractPhysicsModel) and isinstance(getattr(cell, "negative", None), Electrode):
        return f"{prefix}cell.", cell
    remedy: dict[type, str] = {
        Cell: " Wrap the cell in one.",
        Aged: " Change its losses with jaxbatt.replace.",
    }
    raise TypeError(
        "Only a model with two porous electrodes can be aged: an SPM, SPMe, grouped SPMe or DFN. Got "
        f"{type(inner).__name__}.{remedy.get(type(inner), '')}"
    )


def _capacity_ah(cell: Cell | GroupedSPMe, side: str) -> Scalar:
    """The charge between an electrode's stoichiometries 0 and 1."""
    electrode = getattr(cell, side)
    if isinstance(cell, Cell):
        return electrode.areal_capacity * cell.area / SECONDS_PER_HOUR
    window = abs(electrode.stoichiometry_full - electrode.stoichiometry_empty)
    return cell.capacity_ah * electrode.relative_capacity / window


@jit
def _windows(aged: Aged) -> Float[Array, "2 2"]:
    """For the negative and the positive electrode, the stoichiometry when the cell is empty and full."""
    (lithium, negative, positive), (prefix, cell) = aged._amounts(), cell_of(aged.model)
    path = prefix.removesuffix("cell.").removesuffix(".")
    physics: Any = prepare(lookup(aged.model, path)[0] if path else aged.model)
    # The windows are those of the middle of any hysteresis, so that they do not depend on the history.
    sides = physics.reached_by(0.0).equations(cell.reference_temperature).interfaces
    least = jnp.maximum(_EDGE, (lithium - positive * (1 - _EDGE)) / negative)
    most = jnp.minimum(1 - _EDGE, (lithium - positive * _EDGE) / negative)

    def stoichiometries(share: Scalar) -> Float[Array, "2"]:
        x = least + share * (most - least)
        return jnp.stack([x, (lithium - negative * x) / positive])

    def rest_voltage(share: Scalar) -> Scalar:
        below, above = (
            side.material.at_rest(x)[1] for side, x in zip(sides, stoichiometries(share), strict=True)
        )
        return above - below

    def end(limit: Scalar) -> Float[Array, "2"]:
        share = unit_root(lambda share: rest_voltage(share) - limit, clamped=True)
        return stoichiometries(share)

    return jax.vmap(end, out_axes=1)(jnp.stack([cell.min_voltage, cell.max_voltage]))
