"""The hybrid model of a surface film, after Rasu, Zhang, Jung, Siegel and Song."""

import jax.numpy as jnp
from jaxtyping import Array, Scalar

from ..._checks import ROOM_TEMPERATURE
from ..._numerics.modal import transfer_function
from ..._parameters.cell import KELVIN, NON_IDEAL
from ..._parameters.constants import arrhenius
from ..._parameters.fields import NON_NEGATIVE, POSITIVE, material_property, quantity
from ..._parameters.properties import Number, OptionalNumber, Property, evaluate
from ..circuits.zarc import EXPONENT, power
from ..contract import AbstractClosedFormModel, Laplace, lossy_inductor
from ..guides.reduced import SEIGuide
from .hyperbolic import slab


class SEIModel(AbstractClosedFormModel):
    """A solid-electrolyte interphase behind a resistance and an inductance, for about 10 Hz to 10 kHz.

    The film conducts and lets ions diffuse, and a constant-phase element lies in parallel with it:

        Z = R₀ + s L_s + Z_f / (1 + Z_f Q sⁿ),   Z_f = R (1 − tanh(x/2)/x),
        R = thickness / (surface_area × conductivity),   x = thickness √(s / diffusivity).

    A spectrum determines only `film_resistance` and `diffusion_time`, never thickness, conductivity and
    diffusivity apart. The defaults are orders of magnitude for a cell of a few ampere hours. The
    conductivity and the constant-phase element may be functions of the state of charge. With an
    `inductance_exponent` the inductance has losses.

    Example:
        >>> model = jb.SEIModel(thickness=50e-9, conductivity=2e-6, surface_area=2.5)
        >>> print(f"{model.film_resistance():.3f}", jb.impedance(model, np.logspace(1, 4, 31)).shape)
        0.010 (31,)
    """

    thickness: Number = quantity("m", POSITIVE, default=50e-9)
    conductivity: Property = material_property("S/m", POSITIVE, default=2e-6)
    diffusivity: Number = quantity("m²/s", POSITIVE, default=1e-13)
    cpe_coefficient: Property = material_property("F s^(n-1)", NON_NEGATIVE, default=1.0)
    """Q in the admittance Q sⁿ."""
    cpe_exponent: Property = material_property("", EXPONENT, default=0.8)
    surface_area: Number = quantity("m²", POSITIVE, default=2.5)
    """The area that the film covers: the electrode's specific surface × thickness × area."""
    series_resistance: Number = quantity("Ω", NON_NEGATIVE, default=0.0)
    series_inductance: Number = quantity("H", NON_NEGATIVE, default=0.0)
    conduction_activation_energy: Number = quantity("J/mol", default=0.0)
    diffusion_activation_energy: Number = quantity("J/mol", default=0.0)
    reference_temperature: Number = quantity("K", KELVIN, default=ROOM_TEMPERATURE)
    inductance_exponent: OptionalNumber = quantity("", NON_IDEAL, default=None)
    """As for a `Cell`: below 1 the inductance has losses."""

    def film_resistance(self, soc: Scalar | float = 0.5) -> Scalar:
        """R in ohms, at the reference temperature. The film has R at high frequency and R/2 at low."""
        return self.thickness / self.surface_area / evaluate(self.conductivity, soc)

    def diffusion_time(self) -> Scalar:
        """thickness² / diffusivity in seconds, at the reference temperature."""
        return (self.thickness / jnp.sqrt(self.diffusivity)) ** 2  # D⁻² would overflow a float32 gradient.

    def _guide(self) -> SEIGuide:
        return SEIGuide(self)

    def impedance(self, s: Laplace, soc: Scalar, temperature: Scalar) -> Laplace:
        reference = self.reference_temperature
        resistance = self.film_resistance(soc) / arrhenius(
            self.conduction_activation_energy, temperature, reference
        )
        time = self.diffusion_time() / arrhenius(self.diffusion_activation_energy, temperature, reference)
        cpe = evaluate(self.cpe_coefficient, soc), evaluate(self.cpe_exponent, soc)
        film = transfer_function(_film, s, (resistance, jnp.sqrt(time), *cpe))
        return (
            self.series_resistance
            + lossy_inductor(s, self.series_inductance, self.inductance_exponent)
            + film
        )


def _film(s: Laplace, coefficients: tuple[Array, ...]) -> Laplace:
    resistance, root_time, cpe_coefficient, cpe_exponent = coefficients
    bare = resistance * (1 - slab(root_time * jnp.sqrt(s)).half_tanh)
    return bare / (1 + bare * cpe_coefficient * power(s, cpe_exponent))
