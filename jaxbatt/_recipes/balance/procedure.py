"""The verb `fit_balance`."""

import warnings
from collections.abc import Iterable, Sequence

import numpy as np

from ..._checks import real_array, require_float64
from ..._data.measurements import TimeSeries
from ..._numerics.threads import one_blas_thread
from ..._parameters.curve import Curve
from .cautions import cautions, check_reach
from .curves import Points, SlowCurve, slow_curve
from .errors import Spread, spread
from .model import BLEND, HIGH, LOW, OFFSET, VARIANCE, Balance, inventory
from .potentials import OCP, tabulate
from .result import AMOUNTS, LOSSES, BalanceResult
from .search import search

_KNOTS = 400
_CHUNK = 20_000  # Samples that are predicted at a time.


def fit_balance(
    negative_ocp: OCP,
    positive_ocp: OCP,
    curves: TimeSeries | Iterable[TimeSeries],
    *,
    overpotential: bool = True,
    uneven: bool = True,
    dvdq_weight: float = 0.0,
    alternatives: Sequence[tuple[OCP, OCP]] = (),
) -> BalanceResult:
    """The loss of lithium and of each electrode's active material, from slow charges or discharges.

    It slides and stretches the two electrodes' potentials until their difference follows each curve. It needs
    no start and compiles nothing. A curve that is too short or too fast, or that these potentials do not
    describe, gets a warning.

    Args:
        negative_ocp: volts against stoichiometry: a `Curve`, a function such as `cell.negative.ocp` or one
            in NumPy, or a raw table, as `(x, volts)` or with those two columns. A noisy table is smoothed,
            and the x of one that rises is taken for 1 − stoichiometry. A list of two is a blend, whose
            proportion is fitted for each curve.
        positive_ocp: likewise.
        curves: a record for each check-up, first to last, at C/10 or slower. Each may be a charge, a
            discharge or both, and may be partial. Rests, holds and faster steps are left out, and `soc` is
            not needed.
        overpotential: whether to fit an overpotential, which may grow towards an empty or a full electrode.
        uneven: whether the stoichiometry may scatter within each electrode, which blurs its features.
        dvdq_weight: how much dV/dQ counts beside the voltage. With 1 they count about alike, and with 10 the
            places of the peaks decide.
        alternatives: other pairs `(negative_ocp, positive_ocp)` that could be this cell's. Each is fitted
            too, and the errors grow to cover its answer.

    Example:
        >>> graphite, layered = jb.cells.chen2020().negative.ocp, jb.cells.chen2020().positive.ocp
        >>> def charge(lithium, negative=5.8, positive=8.7):
        ...     ah = np.linspace(0.2, lithium - 2.4, 500)
        ...     volts = layered((lithium - ah) / positive) - graphite(ah / negative) + 0.01
        ...     return jb.TimeSeries(3600 * ah / 0.2, 0.2, volts)
        >>> result = jb.fit_balance(graphite, layered, [charge(7.5), charge(6.75, negative=5.51)])
        >>> print(f"{result.lithium_loss[1]:.3f} {result.negative_loss[1]:.3f}")
        0.100 0.050
    """
    require_float64("fit_balance")
    records = tuple(curves) if isinstance(curves, Iterable) else (curves,)
    if not records or not all(isinstance(each, TimeSeries) for each in records):
        raise TypeError(
            f"curves must be a TimeSeries for each check-up, got {curves!r:.80}. Read them with "
            "jaxbatt.read_timeseries, or wrap arrays as in jaxbatt.TimeSeries(time, current, voltage)."
        )
    if real_array("dvdq_weight", dvdq_weight).ndim or dvdq_weight < 0:
        raise ValueError(f"dvdq_weight must be one number, zero or positive, got {dvdq_weight}.")
    if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in alternatives):
        raise TypeError("alternatives must be a list of pairs, as in [(negative_ocp, other_positive_ocp)].")
    slow = [slow_curve(record, f"curve {index}") for index, record in enumerate(records)]
    with one_blas_thread():
        pairs, kelvin = [(negative_ocp, positive_ocp), *alternatives], float(np.mean(records[0].temperature))
        tables = {}  # An OCP that several pairs share is smoothed once.
        for pair in pairs:
            for name, ocp in zip(("negative_ocp", "positive_ocp"), pair, strict=True):
                if id(ocp) not in tables:
                    tables[id(ocp)] = tabulate(name, ocp, kelvin)
        options = bool(overpotential), bool(uneven), float(dvdq_weight)
        balance, *others = (Balance((tables[id(a)], tables[id(b)]), *options) for a, b in pairs)
        for each in balance, *others:
            for index, curve in enumerate(slow):
                check_reach(each, curve, f"curve {index}")
        minima = search(balance, slow)
        values = np.array([each[0].values for each in minima])
        spreads = [spread(balance, *each) for each in zip(slow, minima, strict=True)]
        rivals = [_amounts([each[0].values for each in search(other, slow)], slow) for other in others]
    longest_ah = max(curve.span_ah for curve in slow)
    found = [
        f"Curve {index}: {sentence}"
        for index, (curve, best, own) in enumerate(zip(slow, values, spreads, strict=True))
        for sentence in cautions(balance, curve, best, np.sqrt(own.variances), longest_ah)
    ]
    for sentence in found:
        warnings.warn(sentence, stacklevel=2)
    return _result(balance, records, slow, values, spreads, rivals, tuple(found))


def _amounts(values: Iterable[np.ndarray], curves: Sequence[SlowCurve]) -> np.ndarray:
    """The lithium and the two capacities in rows, with a column for each curve."""
    return np.transpose([inventory(*each)[0] for each in zip(values, curves, strict=True)])


def _errors(
    amounts: np.ndarray, spreads: Sequence[Spread], rivals: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Of the three amounts and the three losses: the standard errors, and the part that the OCPs cause."""
    variances, left = np.transpose([each.variances for each in spreads]), amounts / amounts[:, :1]
    scales = np.vstack([amounts, left])
    of_losses = (variances + variances[:, :1]) * (np.arange(len(spreads)) > 0)
    scatter = scales * np.sqrt(np.vstack([variances, of_losses]))
    # All curves share the tables, so most of a table's error cancels in a loss. It is taken to be as large as
    # the smooth misfit of the first curve, on which ageing has not acted yet.
    by_ocp = np.stack([each.by_ocp for each in spreads], axis=1)
    ocp = scales * spreads[0].misfit * np.linalg.norm(np.vstack([by_ocp, by_ocp - by_ocp[:, :1]]), axis=2)
    for rival in rivals:
        ocp = np.maximum(ocp, np.abs(np.vstack([rival, rival / rival[:, :1]]) - scales))
    return np.hypot(scatter, ocp), ocp


def _result(
    balance: Balance,
    records: tuple[TimeSeries, ...],
    curves: Sequence[SlowCurve],
    values: np.ndarray,
    spreads: Sequence[Spread],
    rivals: Sequence[np.ndarray],
    sentences: tuple[str, ...],
) -> BalanceResult:
    amounts = _amounts(values, curves)
    total, ocp = (
        dict(zip((*AMOUNTS, *LOSSES), each, strict=True)) for each in _errors(amounts, spreads, rivals)
    )
    predictions = tuple(_predicted(balance, *each) for each in zip(values, curves, strict=True))
    squares = [(z - curve.samples.voltage) ** 2 for z, curve in zip(predictions, curves, strict=True)]
    return BalanceResult(
        **dict(zip(AMOUNTS, amounts, strict=True)),
        standard_errors=total,
        ocp_errors=ocp,
        negative_window=values[:, [LOW[0], HIGH[0]]],
        positive_window=values[:, [LOW[1], HIGH[1]]],
        overpotential=values[:, OFFSET],
        unevenness=np.sqrt(values[:, VARIANCE]),
        blend=values[:, BLEND],
        negative_ocps=tuple(_fitted_ocp(balance, each, 0) for each in values),
        positive_ocps=tuple(_fitted_ocp(balance, each, 1) for each in values),
        curves=records,
        predictions=predictions,
        voltage_errors=np.sqrt(
            [np.average(s, weights=c.weights) for s, c in zip(squares, curves, strict=True)]
        ),
        cautions=sentences,
    )


def _predicted(balance: Balance, values: np.ndarray, curve: SlowCurve) -> np.ndarray:
    chunks = np.array_split(np.array(curve.samples), len(curve.weights) // _CHUNK + 1, axis=1)
    return np.concatenate([balance.predict(values, Points(*chunk)).voltage for chunk in chunks])


def _fitted_ocp(balance: Balance, values: np.ndarray, side: int) -> Curve:
    """An electrode's potential with its blend and its unevenness."""
    electrode, blend = balance.electrodes[side], values[BLEND[side]]
    x = electrode.spaced(_KNOTS, blend)
    method = "cubic" if electrode.contents is None else "monotone"
    return Curve(x, electrode(x, values[VARIANCE[side]], blend).volts, method=method)  # type: ignore[arg-type]
