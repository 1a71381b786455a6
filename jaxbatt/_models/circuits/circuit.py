"""The model `Circuit`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Scalar
from numpy.typing import ArrayLike

from ..._parameters.fields import Requirement
from ..._parameters.paths import Parameters, named_number
from ..contract import AbstractStateModel, Laplace
from .blocks import Arc, arcs
from .custom import Element
from .guide import CircuitGuide
from .network import Network, network_of
from .notation import fault
from .transient import Transient

Values: TypeAlias = Sequence[ArrayLike | None] | Mapping[str, ArrayLike | None] | ArrayLike


class Circuit(AbstractStateModel):
    """An equivalent circuit in the notation of impedance.py, with its elements and its parameters' names.

    `jaxbatt.fit(circuit, spectrum)` needs neither bounds nor values. The circuit depends on no state of
    charge or temperature, and its voltage at rest is zero. It runs in time unless it holds `La`, `TLMQ`, `T`
    or an element of your own.

    Args:
        text: elements joined by `-` in series and by `p(a,b)` in parallel. Each is one of `R`, `C`, `L`,
            `CPE`, `La`, `W`, `Wo`, `Ws`, `G`, `Gs`, `K`, `Zarc`, `TLMQ` and `T`, with a number. The text may
            have 2,000 characters and 16 levels of brackets.
        values: in SI units, as a list in the order of the text or a mapping from name to value. An element's
            only parameter has its name (`"R0"`), and several are numbered (`"CPE1_0"`, `"CPE1_1"`). Those
            are the circuit's paths. Left out or None, they are placeholders of about 1 Ω at 1 rad/s, which
            a fit must find or be told.
        elements: kinds of your own, each an `Element`.
        ordered: whether a fit takes the best minimum that has the arcs in the order written, fastest first,
            even if another has a lower cost. Blocks of the same shape come out in that order in any case.

    Example:
        >>> circuit = jb.Circuit("R0-p(R1,C1)", [0.01, 0.02, 50.0])
        >>> print(f"{jb.impedance(circuit, 1 / (2 * np.pi)):.3f}")
        0.020-0.010j
        >>> print(circuit.R1, circuit.arcs()["R1"].time_constant)
        0.02 1.0
    """

    text: str = eqx.field(static=True)
    values: Parameters = eqx.field(metadata={"named_numbers": lambda circuit: circuit._network.specs})
    """Each parameter by its name. It prints as a table with units."""
    elements: tuple[Element, ...] = eqx.field(static=True, default=())
    ordered: bool = eqx.field(static=True, default=False)

    def __init__(
        self,
        text: str,
        values: Values | None = None,
        *,
        elements: Sequence[Element] = (),
        ordered: bool = False,
    ) -> None:
        if not isinstance(text, str):
            raise TypeError(f"A circuit is a text such as 'R0-p(R1,C1)', got {text!r:.80}.")
        if not isinstance(elements, list | tuple) or not all(isinstance(e, Element) for e in elements):
            raise TypeError(f"elements must be a list of jaxbatt.Element, got {elements!r:.80}.")
        if len({element.name for element in elements}) < len(elements):
            raise ValueError(f"Two of the elements have one name: {[e.name for e in elements]}.")
        network = network_of(text, tuple(elements))
        named = network.placeholders if values is None else _named(text, network, values)
        self.text, self.elements, self.ordered = text, tuple(elements), bool(ordered)
        self.values = Parameters(
            {name: named_number(name, named[name]) for name in network.specs}, network.units
        )

    @property
    def _network(self) -> Network:
        return network_of(self.text, self.elements)

    def __getattr__(self, name: str) -> Any:
        if name in (values := vars(self).get("values", ())):
            return values[name]
        raise AttributeError(f"Circuit has no attribute {name!r}. Its parameters are {list(values)}.")

    def __repr__(self) -> str:
        values = ", ".join(
            f"{name!r}: {f'{value:.6g}' if isinstance(value, float) else value}"
            for name, value in self.values.items()
        )
        return f"Circuit({self.text!r}, {{{values}}})"

    def requirements(self) -> Iterator[Requirement]:
        specs = self._network.specs
        yield Requirement(
            list(self.values) == list(specs),
            "The circuit {!r} has the parameters {}, got {}.",
            (self.text, list(specs), list(self.values)),
        )
        for name, value in self.values.items():
            if np.ndim(value):
                raise ValueError(
                    f"{name} must be a single number, got shape {np.shape(value)}. "
                    "For many parameter sets, use jaxbatt.sweep or jax.vmap."
                )
            valid = specs[name].range
            yield Requirement(valid.holds(value), "{} must be {}, got {}.", (name, valid.wording, value))

    def arcs(self) -> dict[str, Arc]:
        """The `resistance` (Ω), `time_constant` (s) and effective `capacitance` (F) of each arc.

        An arc is a `K`, a `Zarc`, or a resistor with a `C` or `CPE` across its branch. It goes by the name of
        the element that holds its resistance. Its time constant is (R Q)^(1/α), and its capacitance τ/R.
        """
        with np.errstate(all="ignore"):
            return dict(arcs(self._network, self._network.tree, self.values))

    def impedance(self, s: Laplace, soc: Scalar, temperature: Scalar) -> Laplace:
        s = jnp.asarray(s)
        return jnp.broadcast_to(self._network.impedance(self._network.tree, s, self._arrays()), s.shape)

    def open_circuit_voltage(self, soc: Scalar, temperature: Scalar) -> Scalar:
        return jnp.zeros(())

    def rest_state(self, soc: Scalar, temperature: Scalar) -> dict[str, Array]:
        return jax.tree.map(jnp.zeros_like, self.mass())

    def mass(self) -> dict[str, Array]:
        # The integrator needs a state, even for a circuit of resistors.
        return self._transient().mass(self._network.tree) or {"": jnp.ones(1)}

    def rates(self, state: dict[str, Array], current: Scalar, temperature: Scalar) -> dict[str, Array]:
        return self._transient().respond(self._network.tree, state, current)[1] or {"": -state[""]}

    def voltage(self, state: dict[str, Array], current: Scalar, temperature: Scalar) -> Scalar:
        return self._transient().respond(self._network.tree, state, current)[0]

    def inductance(self) -> Scalar | float:
        return self._transient().inductance(self._network.tree)

    def margins(self, state: dict[str, Array]) -> dict[str, Scalar]:
        return {
            f"{leaf.name} has an exponent above 1, which no RC network has": 1.000001 - self.values[name]
            for leaf in self._network.leaves
            if leaf.kind == "Zarc" and (name := f"{leaf.name}_2")
        }

    def _guide(self) -> CircuitGuide:
        return CircuitGuide(self._network, self.values, self.ordered)

    def _arrays(self) -> dict[str, Array]:
        return {name: jnp.asarray(value, dtype=float) for name, value in self.values.items()}

    def _transient(self) -> Transient:
        return Transient(self._network, self._arrays())


def _named(text: str, network: Network, values: Any) -> Mapping[str, Any]:
    """The given values by name, once there is one for each parameter."""
    names = list(network.specs)
    # A row of a pandas table is no Mapping, but its labels must count for more than its order.
    if hasattr(values, "keys") and any(isinstance(key, str) for key in values.keys()):  # noqa: SIM118
        values = dict(values)
    if isinstance(values, Mapping):
        if unknown := [name for name in values if name not in names]:
            raise ValueError(
                f"The circuit {text!r:.200} has no parameter {unknown[0]!r:.80}. It has {names}."
            )
        named = values
    elif isinstance(values, list | tuple) or np.ndim(values) == 1:
        named = dict(zip(names, values, strict=False))
    else:
        raise TypeError(f"values must be a list or a mapping, for {names}, got {values!r:.80}.")
    counts = f"The circuit takes {len(names)} values but got {len(values)}"
    remedy = f"Its parameters are {', '.join(names)}."
    for leaf in network.leaves:
        if missing := [name for name in network.names(leaf) if name not in named]:
            raise fault(text, leaf.position, f"{counts}, and none for {missing[0]}", remedy)
    if len(values) > len(names):
        last = network.leaves[-1]
        raise fault(text, last.position, f"{counts}, so some are left after {last.name}", remedy)
    return {name: network.placeholders[name] if named[name] is None else named[name] for name in names}
