"""Material properties: a number, or a function of one variable."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from .fields import AbstractChecked, material_property, quantity

T = TypeVar("T")
Number: TypeAlias = Any
"""A float when given, a JAX scalar once stored."""
Property: TypeAlias = Any
"""A number, or a callable from one scalar to one scalar."""


class AbstractProperty(AbstractChecked):
    """A function that takes arrays element by element."""

    tabulates_values: ClassVar[bool] = False
    """Whether a field `y` holds values of the function, in its unit and range."""

    @abc.abstractmethod
    def __call__(self, x: Any) -> Array:
        """The value at each element of `x`."""

    def prepared(self) -> Callable[[Array], Array]:
        """The same function, with the work that does not depend on `x` done."""
        return self


class Reciprocal(AbstractProperty):
    """`numerator / denominator(x)`: the time scale that belongs to a varying rate."""

    numerator: Number = quantity()
    denominator: Property = material_property("")

    def __call__(self, x: Any) -> Array:
        return self.numerator / evaluate(self.denominator, x)


class ChemicalDiffusivity(AbstractProperty):
    """D x d(μ/RT)/dx: the coefficient with which Fick's law follows the gradient of a chemical potential."""

    diffusivity: Property = material_property("m²/s")
    chemical_potential: Property = material_property("")

    def __call__(self, x: Any) -> Array:
        x = jnp.asarray(x, dtype=float)
        slope = jax.jvp(lambda x: evaluate(self.chemical_potential, x), (x,), (jnp.ones_like(x),))[1]
        return evaluate(self.diffusivity, x) * x * slope


def reciprocal(numerator: Scalar, denominator: Property) -> Property:
    """`numerator / denominator`, as a number or a function as the denominator is."""
    if getattr(denominator, "tabulates_values", False) and denominator.log:  # Exact, and `y` can be fitted.
        return eqx.tree_at(lambda curve: curve.y, denominator, numerator / denominator.y)
    return Reciprocal(numerator, denominator) if callable(denominator) else numerator / denominator


def evaluate(prop: Property, x: Any) -> Array:
    """A property at each element of `x`. A constant stays a scalar."""
    if not callable(prop):
        return prop
    if isinstance(prop, AbstractProperty):
        return prop(x)
    return jax.vmap(lambda value: jnp.reshape(prop(value), ()))(jnp.ravel(x)).reshape(jnp.shape(x))


def prepare(tree: T) -> T:
    """`tree` with every property prepared. Call it once, outside any loop that evaluates them."""

    def is_property(node: Any) -> bool:
        return isinstance(node, AbstractProperty)

    def one(node: Any) -> Any:
        if not is_property(node):
            return node
        parts, structure = eqx.tree_flatten_one_level(node)
        return jax.tree.unflatten(structure, prepare(parts)).prepared()

    return jax.tree.map(one, tree, is_leaf=is_property)
