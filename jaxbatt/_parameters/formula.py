"""A property given as a formula. The text is read as a syntax tree and never executed."""

import ast
import functools
import operator
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from .fields import Requirement, check_size, quantity
from .properties import AbstractProperty, Number, required_temperature

MAX_LENGTH = 20_000  # characters
MAX_DEPTH = 200  # levels of the syntax tree; a sum of n terms has n

_NAMES = ("exp", "log", "log10", "sqrt", "tanh", "sinh", "cosh", "arctan", "arcsinh", "sin", "cos", "abs")
_FUNCTIONS: dict[str, Callable[..., Array]] = {name: getattr(jnp, name) for name in _NAMES}
_CHOICES: dict[str, Callable[..., Array]] = {"min": jnp.minimum, "max": jnp.maximum}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_PLACEHOLDER = re.compile(r"\bc(\d+)\b")


class Formula(AbstractProperty):
    """A function of `x`, and perhaps of the temperature `T` in kelvin, written as in Python.

    It may hold numbers, `x`, `T`, `+ - * / **`, exp, log, log10, sqrt, tanh, sinh, cosh, arctan, arcsinh,
    sin, cos, abs, and min and max of two values. Its numbers, except for plain exponents, become the array
    `coefficients` in the order of the text, so that they have gradients and can be fitted. `str` gives the
    text back. A model multiplies it by the Arrhenius factor of its activation energy, if that is not zero.

    Example:
        >>> ocp = jb.Formula("4.2 - 0.8 * x**2")
        >>> float(ocp(0.5)), ocp.coefficients.tolist()
        (4.0, [4.2, 0.8])
        >>> conductivity = jb.Formula("1e-5 * x * (T - 200)")
        >>> print(f"{conductivity(1000.0, 300.0):.2f}")
        1.00
    """

    coefficients: Number = quantity(ndim=1)
    template: str = eqx.field(default="x", static=True)
    """The text, with `c0`, `c1`, ... in place of the coefficients."""

    def __init__(self, expression: str) -> None:
        if not isinstance(expression, str):
            raise TypeError(f"A formula is a string such as '4.2 - 0.8 * x', got {expression!r:.80}.")
        numbers: list[float] = []
        self.template = ast.unparse(_lift(_parse(expression, placeholders=0), numbers))
        self.coefficients = np.array(numbers, dtype=float)

    def requirements(self) -> Iterator[Requirement]:
        nodes = ast.walk(_parse(self.template, len(self.coefficients)))
        check_size(
            np.array([_literal(node) for node in nodes if isinstance(node, ast.Constant)], dtype=float)
        )
        yield from ()

    @property
    def uses_temperature(self) -> bool:
        """Whether the text holds `T`."""
        return "T" in self.template

    def __call__(self, x: ArrayLike, temperature: ArrayLike | None = None) -> Array:
        values = {"x": jnp.asarray(x, dtype=float)}
        if self.uses_temperature:
            values["T"] = required_temperature(temperature, self.template)
        shape = jnp.broadcast_shapes(*(value.shape for value in values.values()))
        values |= {f"c{index}": number for index, number in enumerate(jnp.unstack(self.coefficients))}
        return jnp.broadcast_to(_evaluate(_parse(self.template, len(self.coefficients)), values), shape)

    def __str__(self) -> str:
        numbers = [repr(c) if c >= 0 else f"({c!r})" for c in np.asarray(self.coefficients).tolist()]
        return _PLACEHOLDER.sub(lambda match: numbers[int(match[1])], self.template)


@functools.lru_cache(maxsize=256)
def _parse(text: str, placeholders: int) -> ast.expr:
    if len(text) > MAX_LENGTH * (5 if placeholders else 1):  # Placeholders and spaces lengthen a template.
        raise ValueError(f"A formula may have {MAX_LENGTH} characters, got {len(text)}. Use a Curve.")
    too_deep = ValueError(f"A formula may be nested {MAX_DEPTH} levels deep; this is deeper. Use a Curve.")
    text = " ".join(text.split()).replace("−", "-").replace("–", "-")  # A paper's minus signs are not ASCII.
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text, mode="eval").body
    except (RecursionError, MemoryError):
        raise too_deep from None
    except (SyntaxError, ValueError) as error:
        if "too many nested" in str(error):
            raise too_deep from None
        raise ValueError(f"The formula {text!r:.80} cannot be read: {error.args[0]}.") from None
    names = {"x", "T", *(f"c{index}" for index in range(placeholders))}
    pending = [(tree, 1)]
    while pending:
        node, depth = pending.pop()
        if depth > MAX_DEPTH:
            raise too_deep
        pending += [(operand, depth + 1) for operand in _operands(node, names, text)]
    return tree


def _operands(node: ast.expr, names: set[str], text: str) -> list[ast.expr]:
    """The operands of a node, if it is of a kind that is allowed."""
    match node:
        case ast.Constant(value=float() | int() as value) if type(value) is not bool and abs(value) < 1e308:
            return []
        case ast.Name(id=name) if name in names:
            return []
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return [left, right]
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return [operand]
        case ast.Call(ast.Name(id=name), [argument], []) if name in _FUNCTIONS:
            return [argument]
        case ast.Call(ast.Name(id=name), [left, right], []) if name in _CHOICES:
            return [left, right]
    raise ValueError(
        f"A formula may not hold {ast.get_source_segment(text, node)!r:.80}. "
        f"It may hold finite numbers, x, T, + - * / ** (for a power), {', '.join(_FUNCTIONS)}, "
        "and min and max of two values."
    )


def _literal(node: ast.expr) -> float | None:
    match node:
        case ast.Constant(value=float() | int() as value):
            return float(value)
        case ast.UnaryOp(ast.USub(), ast.Constant(value=float() | int() as value)):
            return -float(value)
    return None


def _lift(node: ast.expr, numbers: list[float]) -> ast.expr:
    """A copy of the tree with its numbers moved to `numbers`.

    Exponents stay: the derivative of a power by its exponent is not defined for a negative base.
    """
    match node:
        case ast.Constant(value=float() | int() as value):
            numbers.append(float(value))
            return ast.Name(f"c{len(numbers) - 1}")
        case ast.BinOp(left, ast.Pow(), right) if _literal(right) is not None:
            return ast.BinOp(_lift(left, numbers), ast.Pow(), right)
        case ast.BinOp(left, op, right):
            return ast.BinOp(_lift(left, numbers), op, _lift(right, numbers))
        case ast.UnaryOp(sign, operand):
            return ast.UnaryOp(sign, _lift(operand, numbers))
        case ast.Call(function, arguments):
            return ast.Call(function, [_lift(argument, numbers) for argument in arguments], [])
    return node


def _evaluate(node: ast.expr, values: Mapping[str, Array]) -> Any:
    match node:
        case ast.Name(id=name):
            return values[name]
        case ast.BinOp(left, ast.Pow(), right) if (power := _literal(right)) is not None:
            return _power(_evaluate(left, values), power)
        case ast.BinOp(left, op, right):
            return _OPERATORS[type(op)](_evaluate(left, values), _evaluate(right, values))
        case ast.UnaryOp(sign, operand):
            return _OPERATORS[type(sign)](_evaluate(operand, values))
        case ast.Call(ast.Name(id=name), arguments):
            return (_FUNCTIONS | _CHOICES)[name](*(_evaluate(argument, values) for argument in arguments))
    return jnp.asarray(_literal(node), dtype=float)


def _power(base: Array, power: float) -> Array:
    """Whole and half powers avoid the general routine, which takes a tenth of a time step."""
    if abs(power) >= 64 or not (2 * power).is_integer():
        return base**power
    return base ** int(power) if power.is_integer() else _half_power(base, power)


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def _half_power(base: Array, power: float) -> Array:
    return jnp.sqrt(base) ** int(2 * power)


@_half_power.defjvp
def _half_power_jvp(power: float, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # The chain rule through the root would give 0 × ∞ at zero.
    return _half_power(primals[0], power), power * _half_power(primals[0], power - 1) * tangents[0]
