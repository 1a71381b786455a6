"""What every model offers. The verbs see nothing else of a model."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar, Self, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Scalar

from .._numerics import linear_solvers, linearised
from .._parameters.fields import AbstractChecked
from .._parameters.hysteresis import History, reached

# The verbs see only this module, so it passes on what they need to know of a guide.
from .guide import AbstractGuide as AbstractGuide
from .guide import HostForm as HostForm
from .guide import Observations as Observations
from .guide import Proportion as Proportion

State: TypeAlias = Any
"""Any pytree of float arrays."""
Laplace: TypeAlias = Complex[Array, " frequencies"]

KILOHERTZ = 2e3 * np.pi  # rad/s


class AbstractModel(AbstractChecked):
    """Anything that has an impedance. Methods take one operating point; the verbs batch them.

    Subclass `AbstractStateModel` or `AbstractClosedFormModel`.
    """

    @abc.abstractmethod
    def impedance(self, s: Laplace, soc: Scalar, temperature: Scalar) -> Laplace:
        """The impedance at rest in ohms, for a vector of `s` = 2πj × frequency."""

    def open_circuit_voltage(self, soc: Scalar, temperature: Scalar) -> Scalar:
        """The voltage at rest, in volts."""
        raise TypeError(
            f"{type(self).__name__} has no open-circuit voltage. Give it a method "
            "open_circuit_voltage(soc, temperature), or leave the rest voltages out."
        )

    def second_harmonic(self, s: Laplace, soc: Scalar, temperature: Scalar) -> Laplace:
        """Z₂ at rest in Ω/A. A model with states has it from its equations; a closed form may define it."""
        raise TypeError(
            f"{type(self).__name__} is a formula for the impedance, which says nothing of a second harmonic. "
            "Use a model with states, or give it a method second_harmonic(s, soc, temperature)."
        )

    def reached_by(self, history: History) -> Self:
        """The same model, for states of rest that were reached by `"charge"` or by `"discharge"`.

        A number from −1 (discharge) to 1 (charge) lies between the two. It sets the `state` of every
        `Hysteresis`, so a model that has none stays as it is. So does any model for None.
        """
        return reached(self, history)

    def refined(self) -> Self | None:
        """The same model on a mesh twice as fine, or None if it has no mesh."""
        return None

    def _guide(self) -> AbstractGuide | None:
        """What the model knows about being fitted: its usual parameters, starts and symmetries."""
        return None


class AbstractClosedFormModel(AbstractModel):
    """A model given by a formula for its impedance. Define `impedance(s, soc, temperature)`.

    Example:
        >>> class Arc(jb.AbstractClosedFormModel):
        ...     resistance: float
        ...     capacitance: float
        ...
        ...     def impedance(self, s, soc, temperature):
        ...         return self.resistance / (1 + s * self.resistance * self.capacitance)
        >>> print(f"{jb.impedance(Arc(2.0, 0.5), 1 / (2 * np.pi)):.2f}")
        1.00-1.00j
    """


class AbstractStateModel(AbstractModel):
    """A model given by equations `mass * d(state)/dt = rates(state, current)` and a voltage.

    Define `rest_state`, `mass`, `rates` and `voltage`. Impedance, time stepping and all gradients follow
    from them. The state is any pytree of arrays, best scaled to be of order one. A zero in the mass makes
    that equation algebraic. Charging current is positive. The other methods are optional.

    Example:
        >>> class Thevenin(jb.AbstractStateModel):
        ...     resistance: float
        ...     capacitance: float
        ...
        ...     def rest_state(self, soc, temperature):
        ...         return {"polarisation": 0.0}
        ...
        ...     def mass(self):
        ...         return {"polarisation": self.capacitance}
        ...
        ...     def rates(self, state, current, temperature):
        ...         return {"polarisation": current - state["polarisation"] / self.resistance}
        ...
        ...     def voltage(self, state, current, temperature):
        ...         return 3.7 + state["polarisation"]
        >>> print(f"{jb.impedance(Thevenin(2.0, 0.5), 1 / (2 * np.pi)):.2f}")
        1.00-1.00j
    """

    linear_solver: ClassVar[Any] = None
    """The solver of lineax for the model's linear systems. By default they are dense, and solved by LU.

    With `linear_solver = lineax.Tridiagonal()` in the class, each rate may depend only on its own entry of
    the state and the two beside it, in the order of `jax.tree.leaves`, and the work is linear in the size. An
    iterative solver, such as `lineax.BiCGStab(rtol=1e-10, atol=1e-10)`, never forms the matrix.
    """

    @abc.abstractmethod
    def rest_state(self, soc: Scalar, temperature: Scalar) -> State:
        """The state in which all rates vanish at zero current."""

    @abc.abstractmethod
    def mass(self) -> State:
        """The diagonal of the mass matrix, shaped like the state. A scalar serves for a whole array."""

    @abc.abstractmethod
    def rates(self, state: State, current: Scalar, temperature: Scalar) -> State:
        """The right-hand sides of the equations, shaped like the state."""

    @abc.abstractmethod
    def voltage(self, state: State, current: Scalar, temperature: Scalar) -> Scalar:
        """The terminal voltage in volts, without the drop over the inductance."""

    def inductance(self) -> Scalar | float:
        """The inductance in series, in henries."""
        return 0.0

    def inductive_impedance(self, s: Laplace) -> Laplace:
        """The impedance of that inductance with any losses. A run in time leaves it out."""
        return s * self.inductance()

    def voltage_limits(self) -> tuple[Scalar | float, Scalar | float]:
        """The lowest and the highest voltage at which a simulation goes on."""
        return -jnp.inf, jnp.inf

    def margins(self, state: State) -> dict[str, Scalar]:
        """Numbers that are positive while the equations hold, by what has happened when one reaches zero."""
        return {}

    def validity(self, state: State, current: Scalar, temperature: Scalar) -> dict[str, Scalar]:
        """Numbers that are positive while the model can be trusted, best of order one.

        Each key is a sentence that says what is wrong once its number is negative, and which model to use.
        Unlike a margin it stops no run: the run's status gives the sentence and the first time.
        """
        return {}

    def variables(self, state: State, current: Scalar, temperature: Scalar) -> dict[str, Array]:
        """Internal variables that a simulation can record, by name."""
        return {}

    def electrode_voltages(self, state: State, current: Scalar, temperature: Scalar) -> tuple[Scalar, Scalar]:
        """The potentials of the negative and the positive electrode against a reference between them."""
        raise TypeError(
            f"{type(self).__name__} does not tell its electrodes apart. "
            "Give it a method electrode_voltages(state, current, temperature)."
        )

    def factorise(
        self, state: State, current: Scalar, temperature: Scalar, shift: Scalar
    ) -> Callable[[State], State]:
        """A function that solves `(shift * mass - d rates/d state) x = b` for a real or complex `shift`.

        This one uses `linear_solver`. The built-in models exploit their structure.
        """
        return linear_solvers.factorise(
            lambda x: self.rates(x, current, temperature), self.mass(), state, shift, self.linear_solver
        )

    def transfer(
        self, s: Laplace, state: State, current: Scalar, temperature: Scalar, output: Callable[..., Any]
    ) -> Any:
        """The small-signal response of `output(state, current, temperature)` to the current."""
        return linearised.transfer(
            lambda x, i: self.rates(x, i, temperature),
            lambda x, i: output(x, i, temperature),
            lambda shift: self.factorise(state, current, temperature, shift),
            self.mass(),
            state,
            current,
            s,
        )

    def impedance(self, s: Laplace, soc: Scalar, temperature: Scalar) -> Laplace:
        state = as_state(self.rest_state(soc, temperature))
        return self.transfer(s, state, jnp.zeros(()), temperature, self.voltage) + self.inductive_impedance(s)

    def second_harmonic(self, s: Laplace, soc: Scalar, temperature: Scalar) -> Laplace:
        state, current = as_state(self.rest_state(soc, temperature)), jnp.zeros(())
        return linearised.second_harmonic(
            lambda x, i: as_state(self.rates(x, i, temperature)),
            lambda x, i: as_state(self.voltage(x, i, temperature)),
            lambda shift: self.factorise(state, current, temperature, shift),
            self.mass(),
            state,
            current,
            s,
        )

    def open_circuit_voltage(self, soc: Scalar, temperature: Scalar) -> Scalar:
        return self.voltage(as_state(self.rest_state(soc, temperature)), jnp.zeros(()), temperature)


def lossy_inductor(s: Laplace, inductance: Scalar, exponent: Scalar | None) -> Laplace:
    """L ω₁ (s/ω₁)^a. Its modulus at 1 kHz is that of the ideal inductor, and its real part rises too."""
    if exponent is None:
        return s * inductance
    return inductance * KILOHERTZ * jnp.exp(exponent * jnp.log(s / KILOHERTZ))


def as_state(state: State) -> State:
    """A state with an array of the default precision for each leaf."""
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype=float), state)


def has_second_harmonic(model: AbstractModel) -> bool:
    """Whether a model can be nonlinear. A circuit is not, and a formula for the impedance does not say."""
    guide = model._guide()
    linear = guide is not None and guide.host_form() is not None
    return not linear and type(model).second_harmonic is not AbstractModel.second_harmonic


def uses_soc(function: Callable[..., Any], *others: Any) -> bool:
    """Whether `function(soc, *others)` reads the state of charge. It traces it, so call it sparingly."""
    traced = jax.make_jaxpr(function)(np.zeros(()), *others).jaxpr
    read = [*traced.outvars, *(operand for equation in traced.eqns for operand in equation.invars)]
    return any(operand is traced.invars[0] for operand in read)


def needs_soc(model: AbstractModel) -> bool:
    """Whether the model's impedance uses the state of charge."""
    return uses_soc(
        lambda soc, s, kelvin: model.impedance(s, soc, kelvin), np.zeros(1, complex), np.zeros(())
    )
