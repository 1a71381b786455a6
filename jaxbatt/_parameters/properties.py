"""Material properties: a number, or a function of one variable and perhaps of the temperature."""

import abc
import inspect
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeAlias, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Scalar

from .fields import AbstractChecked, Function, children, material_property, quantity

T = TypeVar("T")
Given = TypeVar("Given")

if TYPE_CHECKING:

    class Stored(Generic[Given, T]):
        """A field that is given one type and converts it to another. At run time it reads as the first."""

        def __get__(self, instance: object, owner: type) -> T: ...
        def __set__(self, instance: object, value: Given) -> None: ...

else:
    Stored = type("Stored", (), {"__class_getitem__": lambda cls, types: types[0]})

Number: TypeAlias = Stored[ArrayLike | Sequence[float], Array]
OptionalNumber: TypeAlias = Stored[ArrayLike | None, Any]
Property: TypeAlias = float | Array | Callable[..., Array]
"""A number, or a callable that gives a scalar from `x`, or from `x` and the temperature in kelvin."""


class AbstractPrepared(AbstractChecked):
    """A module with work that can be done once, before any loop that uses it."""

    def prepared(self) -> AbstractChecked:
        """A module that does the same, with that work done."""
        return self


class AbstractProperty(AbstractPrepared):
    """A function that takes arrays element by element."""

    tabulates_values: ClassVar[bool] = False
    """Whether a field `y` holds values of the function, in its unit and range."""

    @property
    def uses_temperature(self) -> bool:
        """Whether it reads the temperature itself, and does not just hand it to its parts."""
        return False

    @abc.abstractmethod
    def __call__(self, x: ArrayLike, temperature: ArrayLike | None = None) -> Array:
        """The value at each element of `x`. Only a property that depends on it needs the temperature."""


class Reciprocal(AbstractProperty):
    """`numerator / denominator(x)`: the time scale that belongs to a varying rate."""

    numerator: Number = quantity()
    denominator: Property = material_property("")

    def __call__(self, x: ArrayLike, temperature: ArrayLike | None = None) -> Array:
        return self.numerator / evaluate(self.denominator, x, temperature)


class ChemicalDiffusivity(AbstractProperty):
    """D x d(μ/RT)/dx: the coefficient with which Fick's law follows the gradient of a chemical potential."""

    diffusivity: Property = material_property("m²/s")
    chemical_potential: Property = material_property("")

    def __call__(self, x: ArrayLike, temperature: ArrayLike | None = None) -> Array:
        x = jnp.asarray(x, dtype=float)
        _, slope = jax.jvp(
            lambda x: evaluate(self.chemical_potential, x, temperature), (x,), (jnp.ones_like(x),)
        )
        return evaluate(self.diffusivity, x, temperature) * x * slope


def reciprocal(numerator: Scalar, denominator: Any) -> Property:
    """`numerator / denominator`, as a number or a function as the denominator is."""
    if getattr(denominator, "tabulates_values", False) and denominator.log:  # Exact, and `y` can be fitted.
        return eqx.tree_at(lambda curve: curve.y, denominator, numerator / denominator.y)
    return Reciprocal(numerator, denominator) if callable(denominator) else numerator / denominator


def evaluate(prop: Any, x: ArrayLike, temperature: ArrayLike | None = None) -> Array:
    """A property at each element of `x`, and at a temperature in kelvin. A constant stays a scalar."""
    if not callable(prop):
        return prop
    if isinstance(prop, AbstractProperty):
        return prop(x, temperature)
    function = prop.function if isinstance(prop, Function) else prop
    arguments = [x]
    if _takes_temperature(function):
        name = getattr(function, "__name__", type(function).__name__)
        arguments.append(required_temperature(temperature, name))
    arrays = jnp.broadcast_arrays(*arguments)
    values = jax.vmap(lambda *each: jnp.reshape(function(*each), ()))(*map(jnp.ravel, arrays))
    return values.reshape(arrays[0].shape)


def required_temperature(temperature: ArrayLike | None, name: str) -> Array:
    """The temperature, for a property that cannot do without it."""
    if temperature is None:
        raise TypeError(
            f"The property {name!r:.80} depends on the temperature, and got none. "
            "Pass it in kelvin after x, as in property(0.5, 298.15)."
        )
    return jnp.asarray(temperature, dtype=float)


def depends_on_temperature(prop: Property) -> bool:
    """Whether the property, or any part of it, needs a temperature."""
    if not isinstance(prop, AbstractProperty):
        return callable(prop) and _takes_temperature(prop.function if isinstance(prop, Function) else prop)
    return prop.uses_temperature or any(depends_on_temperature(part) for _, part in children(prop))


def _takes_temperature(function: Any) -> bool:
    """Whether a user's function requires a second argument."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # Some compiled functions publish no signature.
        return False
    positional = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
    return sum(each.kind in positional and each.default is each.empty for each in parameters) == 2


def prepare(tree: T) -> T:
    """`tree` with all its parts prepared. Call it once, outside any loop that evaluates them."""

    def has_work(node: Any) -> bool:
        return isinstance(node, AbstractPrepared)

    def one(node: Any) -> Any:
        if not has_work(node):
            return node
        parts, structure = eqx.tree_flatten_one_level(node)
        return jax.tree.unflatten(structure, prepare(parts)).prepared()

    return jax.tree.map(one, tree, is_leaf=has_work)
