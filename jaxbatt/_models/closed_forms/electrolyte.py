"""Salt diffusion across a cell in closed form, after Couto et al. (2022)."""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Scalar
from numpy.typing import ArrayLike

from ..._checks import ROOM_TEMPERATURE, check_frequency, check_temperature
from ..._numerics.compile import jit
from ..._numerics.modal import transfer_function
from ..._parameters.cell import KELVIN, NON_IDEAL, TRANSFERENCE, Cell, Electrode
from ..._parameters.constants import FARADAY, arrhenius, thermal_voltage
from ..._parameters.fields import NON_NEGATIVE, POSITIVE, Range, quantity
from ..._parameters.properties import Number, OptionalNumber, evaluate
from ..contract import AbstractClosedFormModel, Laplace, lossy_inductor
from ..guides.reduced import ElectrolyteGuide
from .hyperbolic import slab

_SHARE = Range(0.0, 1.0, (True, False), "at least 0 and below 1 (a fraction, not per cent)")


class _Layers(NamedTuple):
    """The negative electrode, the positive one and the separator as lines for the relative concentration."""

    capacity: Array
    resistance: Array
    root_time: Array
    """√(resistance × capacity)."""


class ElectrolyteModel(AbstractClosedFormModel):
    """The electrolyte's impedance when the reaction is uniform in each electrode.

    It is the model of Couto et al. (2022, doi:10.23919/ACC53348.2022.9867154), in three forms:

    - Two parameters, for a symmetric cell: give `diffusion_time` and `negative_capacity`.
    - Three parameters, for one porosity throughout: give `positive_capacity` too.
    - General: give `negative_transport` and `positive_transport` too, or use `from_cell`.

    A capacity is the paper's τ_e,c times its typical current. The capacities also set the electrodes'
    shares of the cell, so salt is conserved whatever their values.

    Example:
        >>> model = jb.ElectrolyteModel(diffusion_time=331.55, negative_capacity=473.75)
        >>> print(f"{jb.impedance(model, 1e-6).real * 1e3:.2f} mΩ")
        5.33 mΩ
    """

    diffusion_time: Number = quantity("s", POSITIVE)
    """τ_e,d = L²/(D ε^(b−1)) of the whole cell; in general (Σ εL)²/(D ε^(b+1)) with the separator's ε, b."""
    negative_capacity: Number = quantity("A s", POSITIVE, mirror="positive_capacity")
    """F A ε L c/(1 − t⁺): the charge that would move all the salt in the negative electrode's pores."""
    positive_capacity: OptionalNumber = quantity("A s", POSITIVE, default=None)
    """None makes it equal to the negative one."""
    separator_fraction: Number = quantity("", _SHARE, default=1 / 9)
    """The separator's share of the pore volume."""
    negative_transport: Number = quantity("", POSITIVE, default=1.0, mirror="positive_transport")
    """The negative electrode's ε^(b+1) over the separator's."""
    positive_transport: Number = quantity("", POSITIVE, default=1.0)
    negative_concentration: Number = quantity("", POSITIVE, default=1.0, mirror="positive_concentration")
    """At the negative terminal, relative to that at rest. The voltage is linearised there."""
    positive_concentration: Number = quantity("", POSITIVE, default=1.0)
    transference_number: Number = quantity("", TRANSFERENCE, default=0.4)
    thermodynamic_factor: Number = quantity("", POSITIVE, default=1.0)
    series_resistance: Number = quantity("Ω", NON_NEGATIVE, default=0.0)
    """The electrolyte's ohmic resistance."""
    series_inductance: Number = quantity("H", NON_NEGATIVE, default=0.0)
    diffusion_activation_energy: Number = quantity("J/mol", default=0.0)
    conduction_activation_energy: Number = quantity("J/mol", default=0.0)
    reference_temperature: Number = quantity("K", KELVIN, default=ROOM_TEMPERATURE)
    inductance_exponent: OptionalNumber = quantity("", NON_IDEAL, default=None)
    """As for a `Cell`: below 1 the inductance has losses."""

    @classmethod
    def from_cell(
        cls, cell: Cell, *, negative_concentration: float = 1.0, positive_concentration: float = 1.0
    ) -> Self:
        """The general form for the electrolyte of `cell`, with its properties at the rest concentration.

        The resistance is that of the electrolyte between the two current collectors (the paper's equation
        25). The cell's contacts and inductance are no part of it.

        Example:
            >>> print(f"{jb.ElectrolyteModel.from_cell(jb.cells.chen2020()).negative_capacity:.1f}")
            285.0
        """
        if not isinstance(cell, Cell):
            raise TypeError(f"from_cell needs a Cell, such as model.cell, got {type(cell).__name__}.")
        if not isinstance(cell.negative, Electrode):
            raise ValueError(
                "ElectrolyteModel needs two porous electrodes, but this cell's negative is lithium metal. "
                "Use jaxbatt.HalfCell."
            )
        electrolyte, layers = cell.electrolyte, (cell.negative, cell.separator, cell.positive)
        rest = electrolyte.concentration, cell.reference_temperature
        transference = evaluate(electrolyte.transference_number, *rest)
        volumes = [layer.porosity * layer.thickness for layer in layers]
        transport = [layer.porosity ** (layer.bruggeman + 1) for layer in layers]
        paths = [layer.thickness / layer.porosity**layer.bruggeman for layer in layers]
        charge = FARADAY * cell.area * electrolyte.concentration / (1 - transference)
        return cls(
            diffusion_time=sum(volumes) ** 2 / (evaluate(electrolyte.diffusivity, *rest) * transport[1]),
            negative_capacity=charge * volumes[0],
            positive_capacity=charge * volumes[2],
            separator_fraction=volumes[1] / sum(volumes),
            negative_transport=transport[0] / transport[1],
            positive_transport=transport[2] / transport[1],
            negative_concentration=negative_concentration,
            positive_concentration=positive_concentration,
            transference_number=transference,
            thermodynamic_factor=evaluate(electrolyte.thermodynamic_factor, *rest),
            series_resistance=(paths[0] / 2 + paths[1] + paths[2] / 2)
            / (evaluate(electrolyte.conductivity, *rest) * cell.area),
            diffusion_activation_energy=electrolyte.diffusion_activation_energy,
            conduction_activation_energy=electrolyte.conduction_activation_energy,
            reference_temperature=cell.reference_temperature,
        )

    def terminal_response(
        self, frequency: ArrayLike, temperature: ArrayLike = ROOM_TEMPERATURE
    ) -> tuple[Array, Array]:
        """The change of relative concentration for each ampere, at the negative and the positive terminal.

        These are the paper's H⁰ and Hᴸ with the other sign, since charging is positive here. As in
        `impedance`, the shape of `temperature` (K) comes first, and that of `frequency` (Hz) last.

        Example:
            >>> negative, positive = jb.ElectrolyteModel(331.55, 473.75).terminal_response(1e-6)
            >>> print(f"{negative.real:.4f} {positive.real:.4f}")
            -0.0864 0.0864
        """
        return _terminal_response(self, check_frequency(frequency), check_temperature(temperature))

    def _guide(self) -> ElectrolyteGuide:
        return ElectrolyteGuide(self)

    def impedance(self, s: Laplace, soc: Scalar, temperature: Scalar) -> Laplace:
        slope = 2 * thermal_voltage(temperature) * (1 - self.transference_number) * self.thermodynamic_factor
        weights = jnp.stack([-slope / self.negative_concentration, slope / self.positive_concentration])
        diffusion = transfer_function(_voltage, s, (self._layers(temperature), weights))
        faster = arrhenius(self.conduction_activation_energy, temperature, self.reference_temperature)
        return (
            diffusion
            + self.series_resistance / faster
            + lossy_inductor(s, self.series_inductance, self.inductance_exponent)
        )

    def _layers(self, temperature: Scalar) -> _Layers:
        negative = self.negative_capacity
        positive = negative if self.positive_capacity is None else self.positive_capacity
        total = (negative + positive) / (1 - self.separator_fraction)
        faster = arrhenius(self.diffusion_activation_energy, temperature, self.reference_temperature)
        share = jnp.array([negative / total, positive / total, self.separator_fraction])
        time = (
            self.diffusion_time / faster / jnp.array([self.negative_transport, self.positive_transport, 1.0])
        )
        return _Layers(share * total, share * time / total, share * jnp.sqrt(time))


def _terminals(s: Laplace, layers: _Layers) -> Complex[Array, "2 frequencies"]:
    """The solution of the six boundary conditions, as a network in which no pole at s = 0 must cancel.

    The separator acts as a T of two arms and a shunt. An electrode is its capacity, fed by the current,
    behind the `path` from its mean concentration to the node of that T.
    """
    capacity, resistance, root_time = layers
    line = slab(root_time * jnp.sqrt(s)[None])
    source = jnp.array([[-1.0], [1.0]])  # Charging makes salt in the positive electrode.
    admittance = s[None] * capacity[:2]
    path = resistance[:2] * line.coth_excess[:2] + resistance[2:] * line.half_tanh[2:]
    passed = 1 / (1 + admittance * path)
    # The total of salt does not change, which fixes the concentration at the node.
    stored = line.over_sinh[2:] * capacity[:2] * passed
    surplus = source * stored * path
    node = -(surplus[:1] + surplus[1:]) / (stored[:1] + stored[1:] + capacity[2:])
    mean, outflow = (node + source * path) * passed, (source - admittance * node) * passed
    return mean + outflow * resistance[:2] * line.sinh_deficit[:2]


def _voltage(s: Laplace, coefficients: tuple[_Layers, Array]) -> Laplace:
    layers, weights = coefficients
    negative, positive = weights * _terminals(s, layers)
    return negative + positive


@jit
def _terminal_response(model: ElectrolyteModel, frequency: Any, temperature: Any) -> tuple[Array, Array]:
    shape = temperature.shape + frequency.shape
    temperature = jnp.broadcast_to(temperature.reshape(temperature.shape + (1,) * frequency.ndim), shape)
    frequency = jnp.broadcast_to(frequency, shape)
    layers = jax.vmap(model._layers, out_axes=-1)(temperature.ravel())
    negative, positive = _terminals(2j * jnp.pi * frequency.ravel(), layers).reshape(2, *frequency.shape)
    return negative, positive
