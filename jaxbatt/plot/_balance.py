"""Plots of the electrodes' balance and of the degradation modes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._checks import real_array
from .._recipes.balance import BalanceResult
from .._recipes.balance.curves import slow_curve
from .._recipes.balance.result import LOSSES
from ._axes import AxesLike, panels
from ._key import GREY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LAG = 3  # dV/dQ is the difference between the means so many places to each side.
_COLOURS = {"lithium": "C0", "negative": "C1", "positive": "C2"}


def balance(result: BalanceResult, checkup: int = -1, *, ax: AxesLike = None) -> "Figure":
    """One check-up of `fit_balance`: its voltage, the misfit, and dV/dQ with each electrode's share.

    Args:
        result: of `fit_balance`.
        checkup: which curve, counted from 0. The default is the last.
        ax: three matplotlib axes to draw on.
    """
    checkup = _checked(result)._position(checkup)
    record = result.curves[checkup]
    curve = slow_curve(record, "The curve")
    place, charge = curve.means.place, curve.span_ah * curve.means.place
    measured, modelled = curve.means.voltage, curve.mean(result.predictions[checkup])
    shares = {}
    for side, sign in ("negative", -1), ("positive", 1):
        low, high = getattr(result, f"{side}_window")[checkup]
        shares[side] = sign * np.asarray(getattr(result, f"{side}_ocps")[checkup](low + place * (high - low)))

    def slope(volts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        step = charge[2 * _LAG :] - charge[: -2 * _LAG]
        turning = curve.means.drive[2 * _LAG :] * curve.means.drive[: -2 * _LAG] <= 0
        return charge[_LAG:-_LAG], (volts[2 * _LAG :] - volts[: -2 * _LAG]) / np.where(turning, np.nan, step)

    figure, (top, middle, bottom) = panels(ax, 3, size=(7.0, 7.0), heights=[3, 1, 3])
    for volts, colour, width, label in (measured, "0.7", 3.5, "measured"), (modelled, "black", 1.0, "model"):
        top.plot(charge, volts, color=colour, linewidth=width)
        bottom.plot(*slope(volts), color=colour, linewidth=width, label=label)
    top.plot(charge, shares["positive"], color=_COLOURS["positive"], linewidth=1.0, label="positive")
    middle.plot(charge, 1e3 * (measured - modelled), color="black", linewidth=1.0)
    middle.axhline(0, color=GREY, linewidth=0.6)
    for side, volts in shares.items():
        bottom.plot(*slope(volts), color=_COLOURS[side], linewidth=1.0, label=side)
    bottom.set_ylim(0, 1.6 * np.nanquantile(slope(measured)[1], 0.9))
    top.set(
        ylabel="Voltage (V)", title=f"Check-up {checkup}: {1e3 * result.voltage_errors[checkup]:.1f} mV RMS"
    )
    middle.set_ylabel("Misfit (mV)")
    bottom.set(xlabel="Charge (A h)", ylabel="dV/dQ (V/(A h))")
    bottom.legend(ncols=4, fontsize="small", loc="upper center")
    return figure


def degradation_modes(
    result: BalanceResult, age: str | ArrayLike | None = None, *, ax: AxesLike = None
) -> "Figure":
    """The three losses of `fit_balance` against age, in per cent, with bands of one standard error.

    Args:
        result: of `fit_balance`.
        age: the name of a label of the curves, or a number for each. The default counts the check-ups.
        ax: the matplotlib axes to draw on.
    """
    curves = _checked(result).curves
    x: Sequence[object] | np.ndarray = np.arange(len(curves))
    if isinstance(age, str):
        if not all(age in each.labels for each in curves):
            raise ValueError(
                f"Not all curves have the label {age!r}. The first has {list(curves[0].labels)}."
            )
        x = [each.labels[age] for each in curves]
    elif age is not None:
        x = np.asarray(real_array("age", age))
        if x.shape != (len(curves),):
            raise ValueError(
                f"age must have one number for each of {len(curves)} curves, got shape {x.shape}."
            )
    figure, (panel,) = panels(ax)
    for name, (mode, colour), marker in zip(LOSSES, _COLOURS.items(), "os^", strict=True):
        loss, error = 100 * getattr(result, name), 100 * result.standard_errors[name]
        words = mode if mode == "lithium" else f"{mode} electrode"
        panel.plot(np.asarray(x), loss, color=colour, marker=marker, markersize=4, label=words)
        panel.fill_between(np.asarray(x), loss - error, loss + error, color=colour, alpha=0.15, linewidth=0)
    panel.set(xlabel=age if isinstance(age, str) else "Check-up" if age is None else "Age", ylabel="Loss (%)")
    panel.legend(fontsize="small")
    return figure


def _checked(result: BalanceResult) -> BalanceResult:
    if not isinstance(result, BalanceResult):
        raise TypeError(f"Expected the result of jaxbatt.fit_balance, got {type(result).__name__}.")
    return result
