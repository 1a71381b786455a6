"""The entries of a PyBaMM parameter set, read with errors that name them."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
import pybamm

from ..._parameters.properties import Property
from .laws import Law, agree


class Source:
    """A parameter set, and the notes on what its conversion assumed or left out."""

    def __init__(self, values: pybamm.ParameterValues) -> None:
        self.values = values
        self.names = set(values.keys())
        self.notes: list[str] = []
        self.reference = self.number("Reference temperature [K]")
        self.salt = self.number("Initial concentration in electrolyte [mol.m-3]")

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def expression(self, name: str, *arguments: pybamm.Symbol) -> pybamm.Symbol:
        """An entry with all others that it refers to put in, and called with `arguments` if there are any."""
        if name not in self:
            raise ValueError(f"{name!r} is missing from the parameter set.")
        inputs = {f"argument {index}": argument for index, argument in enumerate(arguments)}
        symbol = pybamm.FunctionParameter(name, inputs) if inputs else pybamm.Parameter(name)
        try:
            symbol = self.values.process_symbol(symbol)
        except Exception as error:  # The entry is a user's function, which may raise anything.
            raise ValueError(f"{name!r} cannot be evaluated: {error}") from error
        given = {node for argument in arguments for node in argument.pre_order()}
        for node in symbol.pre_order():
            if isinstance(node, pybamm.InputParameter | pybamm.Time) and node not in given:
                raise ValueError(f"{name!r} depends on the input {node.name!r}. Give it a value.")
        return symbol

    def number(self, name: str, default: float | None = None) -> float:
        """An entry that jaxbatt holds as one number."""
        if name not in self and default is not None:
            return default
        if self.is_function(name):
            raise ValueError(f"{name!r} is a function, but jaxbatt holds one number for it. Give it one.")
        return np.asarray(self.expression(name).evaluate(), dtype=float).item()

    def is_function(self, name: str) -> bool:
        return (
            name in self and callable(self.values[name]) and not isinstance(self.values[name], pybamm.Symbol)
        )

    def optional(self, name: str) -> float | None:
        """An entry that no model needs. If it is a function, that is noted."""
        if self.is_function(name):
            self.notes.append(f"{name!r} is left out, as it is a function")
        return self.number(name) if name in self and not self.is_function(name) else None

    def law(self, name: str, *, salt: bool = False, temperature: bool = True) -> Law:
        """An entry that takes a stoichiometry or the salt's concentration, and perhaps a temperature."""

        def expression(x: pybamm.Symbol, kelvin: pybamm.Symbol) -> pybamm.Symbol:
            return self.expression(name, x, kelvin) if temperature else self.expression(name, x)

        return Law(name, expression, self.reference, self.salt if salt else None)

    def arrhenius_number(self, law: Law) -> tuple[float, float]:
        """The value and the activation energy of a law for which jaxbatt holds no more than these."""
        value, energy = law.converted([], arrhenius=True)
        if callable(value):
            raise ValueError(f"{law.name!r} must be a number, or a number times an Arrhenius factor.")
        return float(value), energy

    def kinetics(
        self, name: str, arguments: Callable[[pybamm.Symbol], tuple[pybamm.Symbol, ...]]
    ) -> tuple[Law, float | None]:
        """An exchange current density at rest, and the power of the salt's concentration unless that is 1/2.

        `arguments` gives, for a stoichiometry, what the entry takes between concentration and temperature.
        """

        def at(share: float) -> Law:
            salt = pybamm.Scalar(share * self.salt)
            return Law(name, lambda x, T: self.expression(name, salt, *arguments(x), T), self.reference)

        rest, x = at(1.0), np.linspace(0.05, 0.95, 7)
        exponent = math.log2(at(2.0).at(x)[3] / rest.at(x)[3])
        for share, kelvin in (0.1, self.reference), (0.5, 273.15), (3.0, 318.15):
            if not agree(at(share).at(x, kelvin), share**exponent * rest.at(x, kelvin)):
                raise ValueError(f"{name!r} must vary as a power of the electrolyte's concentration.")
        exponent = round(exponent, 10)
        return rest, None if exponent == 0.5 else exponent

    def rate_constant(self, name: str, c_max: float) -> tuple[Property, float, float | None]:
        """jaxbatt's rate constant, its activation energy and its concentration exponent."""
        rest, exponent = self.kinetics(name, lambda x: (c_max * x, pybamm.Scalar(c_max)))

        def expression(x: pybamm.Symbol, kelvin: pybamm.Symbol) -> pybamm.Symbol:
            return rest.expression(x, kelvin) / (c_max * math.sqrt(self.salt) * pybamm.sqrt(x * (1 - x)))

        law = dataclasses.replace(rest, expression=expression)
        return *law.converted(self.notes, arrhenius=True), exponent
