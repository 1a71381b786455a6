"""PyBaMM's expression trees as the text of a `Formula`."""

import ast

import numpy as np
import pybamm

X, T = pybamm.InputParameter("x"), pybamm.InputParameter("T")

_OPERATORS = {
    pybamm.Addition: ast.Add,
    pybamm.Subtraction: ast.Sub,
    pybamm.Multiplication: ast.Mult,
    pybamm.Division: ast.Div,
    pybamm.Power: ast.Pow,
}
_FUNCTIONS = {pybamm.Minimum: "min", pybamm.Maximum: "max", pybamm.AbsoluteValue: "abs"} | {
    getattr(pybamm, name.title()): name
    for name in ("exp", "log", "sqrt", "tanh", "sinh", "cosh", "arctan", "arcsinh", "sin", "cos")
}


def formula_text(symbol: pybamm.Symbol) -> str | None:
    """The text of an expression in `X` and `T`, or None if it holds a table or another kind of function."""
    try:
        return ast.unparse(_syntax(symbol))
    except (NotImplementedError, RecursionError):
        return None


def _syntax(symbol: pybamm.Symbol) -> ast.expr:
    if not symbol.has_symbol_of_classes(pybamm.InputParameter):
        number = float(f"{np.asarray(symbol.evaluate()).item():.15g}")
        return ast.Constant(number) if number >= 0 else ast.UnaryOp(ast.USub(), ast.Constant(-number))
    if symbol in (X, T):
        return ast.Name(symbol.name)
    kind, operands = type(symbol), [_syntax(child) for child in symbol.children]
    if kind in _OPERATORS:
        return ast.BinOp(operands[0], _OPERATORS[kind](), operands[1])
    if kind in _FUNCTIONS:
        return ast.Call(ast.Name(_FUNCTIONS[kind]), operands, [])
    if kind is pybamm.Negate:
        return ast.UnaryOp(ast.USub(), operands[0])
    raise NotImplementedError


def table_points(symbol: pybamm.Symbol) -> np.ndarray:
    """The values of `X` at the rows of all tables in an expression, if their arguments are linear in it."""
    points = [np.empty(0)]
    for node in symbol.pre_order():
        if isinstance(node, pybamm.Interpolant):
            for rows, argument in zip(node.x, node.children, strict=False):
                start, end = (np.asarray(argument.evaluate(inputs={"x": x})).item() for x in (0.0, 1.0))
                if np.isfinite(end - start) and end != start:
                    points.append((np.ravel(rows) - start) / (end - start))
    return np.unique(np.concatenate(points))
