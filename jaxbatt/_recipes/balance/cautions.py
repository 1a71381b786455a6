"""What keeps a curve from determining the modes, in words."""

from collections.abc import Iterator

import numpy as np

from .curves import SlowCurve
from .model import OFFSET, Balance, inventory

_FASTEST = 0.15  # per hour
_SHORT, _PARTIAL = 0.3, 0.7  # Shares of the cell's capacity.
_UNDETERMINED = 0.08  # A relative standard error.
_SLACK, _POOR = 0.1, 0.02  # V: more than a slow curve's overpotential, and than the RMS of a usable fit.
_NAMES = "the lithium", "the negative electrode's capacity", "the positive electrode's capacity"


def check_reach(balance: Balance, curve: SlowCurve, name: str) -> None:
    """Refuse a curve with a voltage that no pair of stoichiometries gives."""
    negative, positive = (electrode.volts for electrode in balance.electrodes)
    low, high = positive.min() - negative.max(), positive.max() - negative.min()
    voltage = curve.means.voltage
    if voltage.min() > low - _SLACK and voltage.max() < high + _SLACK:
        return
    hours = curve.span_ah / curve.current
    remedy = "Check that they are this cell's, in volts against lithium, and that the tables are complete."
    if positive.mean() < negative.mean():
        remedy = "Are they swapped? The negative one comes first."
    elif hours < 1 / _FASTEST:
        remedy += f" Or the rate is too high: the curve takes only {hours:.2g} h."
    raise ValueError(
        f"The OCPs cannot reach the voltage of {name}, which runs from {voltage.min():.3f} to "
        f"{voltage.max():.3f} V. They give {low:.3f} to {high:.3f} V. {remedy}"
    )


def cautions(
    balance: Balance, curve: SlowCurve, values: np.ndarray, errors: np.ndarray, longest_ah: float
) -> Iterator[str]:
    """Sentences that go on from the curve's name. `errors` are the relative ones of its inventory."""
    # A short curve's own inventory is a guess, so the longest curve of the series sets a floor.
    capacity = max(inventory(values, curve)[0].min(), longest_ah)
    covered, rate = curve.span_ah / capacity, curve.current / capacity
    misses = balance.predict(values, curve.means).voltage - curve.means.voltage
    error, worst = np.sqrt(np.mean(misses**2)), np.abs(misses).argmax()
    loose = [name for name, each in zip(_NAMES, errors, strict=True) if each > _UNDETERMINED]
    poor = error > _POOR or abs(values[OFFSET]) > _SLACK or abs(misses[worst]) > 2 * _SLACK
    if rate > _FASTEST:
        yield (
            f"the rate is too high, at about {rate:.2g}C. Diffusion then blurs the features, which biases "
            "the modes. Use C/10 or slower, or fit a model with jaxbatt.Aged to the record."
        )
    elif poor:
        yield (
            f"the OCPs cannot reach the measured voltage. The fit shifts them by {1e3 * values[OFFSET]:.0f} "
            f"mV and misses by {1e3 * error:.1f} mV RMS, most at {curve.means.voltage[worst]:.2f} V. "
            "Check that they are this cell's, and that the tables are complete."
        )
    unexplained = loose and not poor and rate <= _FASTEST
    if covered < _SHORT or (unexplained and covered < _PARTIAL):
        yield (
            f"the curve is too short to determine the modes. It passes {curve.span_ah:.3g} A h between "
            f"{curve.means.voltage.min():.2f} and {curve.means.voltage.max():.2f} V, about "
            f"{100 * covered:.0f} % of the cell. Use a curve that includes the steep end near empty."
        )
    elif unexplained:
        yield (
            f"the curve does not determine {' or '.join(loose)}. An electrode must show two features within "
            "the curve, and one on a plateau shows none."
        )
