"""A linearly implicit solver for diffrax, with a mass matrix and the caller's own linear algebra.

This module imports diffrax, which takes a second, so import it where it is first needed.
"""

import functools
from collections.abc import Callable
from typing import Any, ClassVar

import diffrax
import jax
import jax.numpy as jnp
from jaxtyping import Array, Scalar

from .linearised import Solver, Tree, dense_solver
from .stepping.rodas import differentiable, rodas_step


class ImplicitTerm(diffrax.AbstractTerm):
    """The equations `mass * dy/dt = rates(t, y, args)`, in which a zero mass is allowed.

    `factorise(t, y, args, shift)` returns a function that solves `(shift * mass - d rates/dy) x = b`.
    """

    rates: Callable[[Scalar, Tree, Any], Tree]
    mass: Tree
    factorise: Callable[[Scalar, Tree, Any, Scalar], Solver]

    def vf(self, t: Any, y: Tree, args: Any) -> Tree:
        return self.rates(t, y, args)

    def contr(self, t0: Any, t1: Any, **kwargs: Any) -> Any:
        return t1 - t0

    def prod(self, vf: Tree, control: Any) -> Tree:
        return jax.tree.map(lambda rate: control * rate, vf)


class _Parabola(diffrax.AbstractLocalInterpolation):
    """The solution within a step, from its values at both ends and in the middle."""

    t0: Any  # type: ignore[misc]
    t1: Any  # type: ignore[misc]
    y0: Tree
    halfway: Tree
    y1: Tree

    def evaluate(self, t0: Any, t1: Any = None, left: bool = True) -> Tree:
        if t1 is not None:
            return jax.tree.map(jnp.subtract, self.evaluate(t1), self.evaluate(t0))
        x = (t0 - self.t0) / jnp.where(self.t1 == self.t0, 1.0, self.t1 - self.t0)

        def between(y0: Array, halfway: Array, y1: Array) -> Array:
            return y0 + x * (y1 - y0) + x * (1 - x) * (4 * halfway - 2 * (y0 + y1))

        return jax.tree.map(between, self.y0, self.halfway, self.y1)


class Rodas3(diffrax.AbstractAdaptiveSolver):
    """The Rosenbrock method RODAS3 of Sandu et al. (1997, doi:10.1016/S1352-2310(97)83212-8).

    It has order 3 with an embedded order 2. Both are L-stable and stiffly accurate, so a step much longer
    than a time constant lands on the slow solution and is not rejected for it. A step takes one
    factorisation and four solves, and keeps linear invariants exactly. It takes an `ImplicitTerm`, or
    any other term with a dense Jacobian. Within a step it interpolates with an error of third order.
    """

    term_structure: ClassVar = diffrax.AbstractTerm
    interpolation_cls: ClassVar = _Parabola

    def order(self, terms: Any) -> int:
        return 3

    def init(self, terms: Any, t0: Any, t1: Any, y0: Tree, args: Any) -> None:
        return None

    def func(self, terms: Any, t0: Any, y0: Tree, args: Any) -> Tree:
        return terms.vf(t0, y0, args)

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Tree, args: Any, solver_state: None, made_jump: Any
    ) -> tuple[Tree, Tree, dict[str, Tree], None, Any]:
        # diffeqsolve always counts upwards, and wraps a term to turn its time and its steps around.
        wrapped = hasattr(terms, "direction")
        term, start = (terms.term, terms.direction * t0) if wrapped else (terms, t0)
        control, implicit = terms.contr(t0, t1), isinstance(term, ImplicitTerm)
        # Any other term gives only its whole change over the step, which then has a length of one.
        h, mass = (control, term.mass) if implicit else (jnp.ones_like(t0), jax.tree.map(jnp.ones_like, y0))

        def rates(fraction: Scalar | float, y: Tree) -> Tree:
            t = t0 + fraction * (t1 - t0)
            return terms.vf(t, y, args) if implicit else terms.vf_prod(t, y, args, control)

        at_start = functools.partial(rates, 0.0)
        solve = (
            term.factorise(start, y0, args, 2 / h) if implicit else dense_solver(at_start, mass, y0, 2 / h)
        )
        solve = differentiable(solve, at_start, mass, y0, 2 / h)
        (y1, error, halfway), _ = rodas_step(rates, mass, solve, y0, h)
        return y1, error, {"y0": y0, "halfway": halfway, "y1": y1}, None, diffrax.RESULTS.successful
