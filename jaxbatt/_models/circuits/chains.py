"""The dynamics that the two circuits of Rodríguez-Iturriaga et al. (2023) share.

A circuit has one chain of elements for each electrode, or one for the whole cell. The current drives an
integrator (the mean lithium content), a ZARC (how far the particles' surface is ahead of that mean) and an
RC pair (the electrolyte). The chains meet only in the voltage.
"""

import abc
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, Scalar
from numpy.typing import ArrayLike

from ..._checks import ROOM_TEMPERATURE, check_soc, check_temperature, real_array
from ..._numerics.compile import jit
from ..._numerics.linearised import on_complex
from ..._numerics.modal import reciprocal, transfer_function
from ..contract import AbstractStateModel, Laplace, as_state
from .zarc import power, rc_branches


class Chain(NamedTuple):
    """The state of one chain."""

    mean: Scalar
    branches: Float[Array, " branches"]
    """What each RC branch of the ZARC adds to the mean to give the surface value."""
    electrolyte: Scalar
    reaction_current: Scalar | None = None
    """No state: in time all the current reacts. In a spectrum, the part that the double layer leaves."""

    @property
    def surface(self) -> Array:
        return self.mean + self.branches.sum()

    def reacting(self, current: Scalar) -> Scalar:
        """The current through the charge-transfer resistance."""
        return current if self.reaction_current is None else self.reaction_current


Chains = tuple[Chain, ...]


class Elements(NamedTuple):
    """The values of one chain. A gain is the change of a state for each ampere of steady charging current."""

    capacity: Scalar
    """In A s, and negative if charging lowers the mean."""
    diffusion_gain: Scalar
    diffusion_time: Scalar
    diffusion_exponent: Scalar | float
    electrolyte_gain: Scalar
    electrolyte_time: Scalar


class DoubleLayer(NamedTuple):
    """A double layer takes `coefficient × s^exponent` times as much of a small current as its reaction."""

    coefficient: Scalar
    exponent: Scalar | None = None
    """None for an ideal capacitor."""


def _response(s: Laplace, elements: Elements, arc: DoubleLayer) -> Chain:
    """The small-signal response of a chain to the current, with the exact ZARC as its only branch."""
    zarc = reciprocal(1 + power(elements.diffusion_time * s, elements.diffusion_exponent))
    return Chain(
        mean=reciprocal(elements.capacity * s),
        branches=elements.diffusion_gain * zarc,
        electrolyte=elements.electrolyte_gain * reciprocal(1 + elements.electrolyte_time * s),
        reaction_current=reciprocal(
            1 + arc.coefficient * (s if arc.exponent is None else power(s, arc.exponent))
        ),
    )


def _merged(state: Chains, current: Scalar) -> Chains:
    """A state in the form of `_response`."""
    return tuple(Chain(chain.mean, chain.branches.sum(), chain.electrolyte, current) for chain in state)


class DiscreteCircuit(eqx.Module):
    """A circuit as `x[k+1] = A @ x[k] + B * current[k]`, exact for a current that is held over each step."""

    A: Float[Array, "states states"]
    B: Float[Array, " states"]
    initial_state: Float[Array, " states"]
    """At rest."""
    names: tuple[str, ...] = eqx.field(static=True)
    """What each entry of the state is."""
    model: "AbstractCircuit"
    temperature: Scalar

    def voltage(self, x: Float[Array, " states"], current: Scalar) -> Scalar:
        """The terminal voltage in volts. Its gradient by `x` is the output matrix of a Kalman filter."""
        if jnp.shape(x) != self.B.shape:
            raise ValueError(
                f"x must be one state of shape {self.B.shape}, got shape {jnp.shape(x)}. "
                "For many, use jax.vmap."
            )
        rows = jnp.asarray(x, dtype=float).reshape(len(self.model.chain_names), -1)
        state = tuple(Chain(row[0], row[1:-1], row[-1]) for row in rows)
        return self.model.voltage(state, current, self.temperature)


class AbstractCircuit(AbstractStateModel):
    """A circuit of chains. ZARCs are exact in the frequency domain, and RC branches in time."""

    branches: eqx.AbstractVar[int]
    chain_names: eqx.AbstractClassVar[tuple[str, ...]]

    @abc.abstractmethod
    def _elements(self, state: Chains, temperature: Scalar) -> tuple[Elements, ...]:
        """The values of each chain, which may depend on its own mean and on nothing else of the state."""

    @abc.abstractmethod
    def _arcs(self, state: Chains, current: Scalar, temperature: Scalar) -> tuple[DoubleLayer, ...]:
        """The charge-transfer arc of each chain."""

    def _at_rest(self, mean: Scalar) -> Chain:
        return Chain(mean, jnp.zeros(self.branches), jnp.zeros(()))

    def _lags(self, elements: Elements) -> tuple[Array, Array]:
        """The gain and the time constant of each RC branch of the ZARC."""
        shares, times = rc_branches(self.branches, elements.diffusion_exponent)
        return shares * elements.diffusion_gain, times * elements.diffusion_time

    def mass(self) -> Chains:
        return tuple(Chain(*jnp.ones(3)) for _ in self.chain_names)

    def rates(self, state: Chains, current: Scalar, temperature: Scalar) -> Chains:
        def one(chain: Chain, elements: Elements) -> Chain:
            gains, times = self._lags(elements)
            return Chain(
                mean=current / elements.capacity,
                branches=(gains * current - chain.branches) / times,
                electrolyte=(elements.electrolyte_gain * current - chain.electrolyte)
                / elements.electrolyte_time,
            )

        return tuple(map(one, state, self._elements(state, temperature)))

    def _couplings(self, state: Chains, current: Scalar, temperature: Scalar) -> Chains:
        """The slope of each rate by its own chain's mean: all of the Jacobian that is off the diagonal."""

        def shifted(by: Scalar) -> Chains:
            return self.rates(tuple(c._replace(mean=c.mean + by) for c in state), current, temperature)

        return jax.jvp(shifted, (jnp.zeros(()),), (jnp.ones(()),))[1]

    def factorise(
        self, state: Chains, current: Scalar, temperature: Scalar, shift: Scalar
    ) -> Callable[[Chains], Chains]:
        couplings = self._couplings(state, current, temperature)
        inverses = [
            Chain(1 / shift, 1 / (shift + 1 / self._lags(e)[1]), 1 / (shift + 1 / e.electrolyte_time))
            for e in self._elements(state, temperature)
        ]

        def one(b: Chain, coupling: Chain, inverse: Chain) -> Chain:
            mean = b.mean * inverse.mean
            branches = (b.branches + coupling.branches * mean) * inverse.branches
            return Chain(mean, branches, (b.electrolyte + coupling.electrolyte * mean) * inverse.electrolyte)

        return lambda b: tuple(map(one, b, couplings, inverses))

    def impedance(self, s: Laplace, soc: Scalar, temperature: Scalar) -> Laplace:
        state, current = as_state(self.rest_state(soc, temperature)), jnp.zeros(())
        slopes, resistance = jax.grad(self.voltage, (0, 1))(_merged(state, current), current, temperature)

        def network(s: Laplace, chains: Any) -> Any:
            return sum(
                slope * response
                for elements, arc, slopes in chains
                for slope, response in zip(slopes, _response(s, elements, arc), strict=True)
            )

        chains = zip(
            self._elements(state, temperature), self._arcs(state, current, temperature), slopes, strict=True
        )
        return transfer_function(network, s, list(chains)) + resistance + self.inductive_impedance(s)

    def transfer(
        self, s: Laplace, state: Chains, current: Scalar, temperature: Scalar, output: Callable[..., Any]
    ) -> Any:
        def one(elements: Elements, arc: DoubleLayer, coupling: Chain) -> Chain:
            # Away from rest, elements that vary with the mean add a term of their own.
            fixed, times = _response(s, elements, arc), self._lags(elements)[1][:, None]
            solid = jnp.sum(coupling.branches[:, None] * reciprocal(s[None] + 1 / times), axis=0)
            liquid = coupling.electrolyte * reciprocal(s + 1 / elements.electrolyte_time)
            return fixed._replace(
                branches=fixed.branches + solid * fixed.mean,
                electrolyte=fixed.electrolyte + liquid * fixed.mean,
            )

        point = state, current, temperature
        responses = map(one, self._elements(state, temperature), self._arcs(*point), self._couplings(*point))
        _, linear = jax.linearize(lambda pair: output(*pair, temperature), (_merged(state, current), current))
        return jax.vmap(on_complex(linear))((tuple(responses), jnp.ones_like(s)))

    def discretise(
        self, step: ArrayLike, soc: ArrayLike = 0.5, temperature: ArrayLike = ROOM_TEMPERATURE
    ) -> DiscreteCircuit:
        """The matrices `A` and `B` for a battery management system that samples every `step` seconds.

        The result also has the `initial_state` at `soc`, the states' `names`, and `voltage(x, current)`.
        Elements that vary are taken at `soc` and `temperature` (in kelvin). Charging current is positive.

        Example:
            >>> system = jb.FractionalECM(jb.cells.marquis2019()).discretise(1.0, soc=0.8)
            >>> x = system.A @ system.initial_state + system.B * -0.68
            >>> system.A.shape, bool(system.voltage(x, -0.68) < system.voltage(x, 0.0))
            ((18, 18), True)
        """
        numbers: dict[str, Any] = {
            "step": real_array("step", step),
            "soc": check_soc(soc),
            "temperature": check_temperature(temperature),
        }
        for name, value in numbers.items():
            if value.ndim:
                raise ValueError(
                    f"{name} must be one number, got shape {value.shape}. For many, use jax.vmap."
                )
        if isinstance(numbers["step"], np.ndarray) and numbers["step"] <= 0:
            raise ValueError(f"step must be a positive time in seconds, got {numbers['step']:g}.")
        parts = ["mean", *(f"branch_{k + 1}" for k in range(self.branches)), "electrolyte"]
        names = tuple(f"{chain}.{part}" for chain in self.chain_names for part in parts)
        return DiscreteCircuit(
            *_matrices(self, **numbers), names, self, jnp.asarray(numbers["temperature"], dtype=float)
        )


@jit
def _matrices(
    model: AbstractCircuit, step: Scalar, soc: Scalar, temperature: Scalar
) -> tuple[Array, Array, Array]:
    """Equations 37 and 39. The integrator's entry of B is step/capacity, as equation 9 requires."""
    state = as_state(model.rest_state(soc, temperature))
    diagonal: list[Any] = []
    forcing: list[Any] = []
    for elements in model._elements(state, temperature):
        gains, times = model._lags(elements)
        gains, times = (
            jnp.append(gains, elements.electrolyte_gain),
            jnp.append(times, elements.electrolyte_time),
        )
        diagonal += [1.0, jnp.exp(-step / times)]
        forcing += [step / elements.capacity, -gains * jnp.expm1(-step / times)]
    return jnp.diag(jnp.hstack(diagonal)), jnp.hstack(forcing), ravel_pytree(state)[0]
