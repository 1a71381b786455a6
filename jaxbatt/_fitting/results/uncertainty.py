"""What the Fisher information says about the free parameters."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.threads import one_blas_thread
from ..._parameters.paths import Parameters
from ..objective.problem import Linearisation
from ..objective.study import Study
from ..objective.weights import discounted
from ..unknowns.layout import Layout
from .misfit import excess
from .modes import ResidualCurve

# A derivative below this share of the largest one is rounding error.
_NO_EFFECT = 1e-13
# Once every column has unit length, a singular value below this share of the largest one counts as zero.
_RANK = 1e-9
# A parameter takes part in a direction that the data cannot see if its component is larger than this.
_INVOLVED = 1e-5
# No fit is exact beyond rounding, so the estimated noise is at least this share of the assumed one.
_QUIETEST = 1e-11
# With a relative error above this, two standard errors span the whole value.
_UNDETERMINED = 0.5


class Information(NamedTuple):
    """The linearised errors of a fit or of a planned experiment."""

    errors: np.ndarray
    """The standard errors as a flat vector. `FitResult` and `Identifiability` describe the other fields."""
    names: tuple[str, ...]
    parameters: Parameters
    standard_errors: Parameters
    correlations: np.ndarray
    singular_values: np.ndarray
    directions: np.ndarray
    rank: int
    null_directions: tuple[dict[str, float], ...]
    undetermined: tuple[str, ...]
    combinations: tuple[str, ...]
    noise: dict[str, float]
    degrees_of_freedom: int
    inflation: Parameters
    seen_covariance: np.ndarray
    basis: np.ndarray
    """Orthonormal columns that span the changes of the residuals which the parameters can make."""
    white: np.ndarray
    """The covariance of the errors along those columns, if they were independent."""
    added: np.ndarray
    """What their correlation adds to that."""

    def fields_of(self, kind: type) -> dict[str, Any]:
        """Those of its fields that the dataclass `kind` has too."""
        return {name: value for name, value in self._asdict().items() if name in kind.__annotations__}


@one_blas_thread()
def analyse(
    study: Study, values: np.ndarray, linearisation: Linearisation, estimate_noise: bool, correlated: bool
) -> Information:
    """The errors at `values`, for the noise that the study assumes or for that which the residuals show.

    The covariance is the inverse Fisher information when the weights match the noise. In general it is
    that of the weighted estimate, so stressing some points does not pass for having measured them better.
    With `correlated`, it allows for the smooth misfit that the residuals show.
    """
    layout = study.layout
    residuals, jacobian = study.problem.weigh(values, *linearisation, xp=np)
    scale = layout.coordinates.scale(values)
    broken = ~np.isfinite(jacobian).all(axis=0)
    jacobian = np.where(broken, 0.0, jacobian) * scale
    norms = np.linalg.norm(jacobian, axis=0)
    idle = norms <= _NO_EFFECT * norms.max()
    norms = np.where(idle, 1.0, norms)
    left, singular, right = _svd(np.where(idle, 0.0, jacobian / norms))
    rank = int(np.sum(singular > _RANK * singular[0]))
    left, unseen, to_values = left[: len(residuals), :rank], right[rank:], scale / norms

    variance, noise = _variances(study, residuals, left, estimate_noise)
    response, scaled = right[:rank].T / singular[:rank], left.T * np.sqrt(variance)
    added = (
        _added(study, linearisation.prediction, residuals, left, variance)
        if correlated
        else np.zeros((rank, rank))
    )
    independent = (spread := response @ scaled) @ spread.T
    covariance = independent + response @ added @ response.T
    involved = np.linalg.norm(unseen, axis=0) > _INVOLVED
    errors = np.where(involved, np.inf, np.sqrt(np.diag(covariance)) * to_values)
    inflation = np.where(
        involved, 1.0, np.sqrt(np.diag(covariance) / np.maximum(np.diag(independent), 1e-300))
    )

    size = sizes(layout, values)
    loose = errors > _UNDETERMINED * size
    null = [direction * to_values for direction in _sparse(unseen)]
    weak = (covariance * np.outer(to_values / size, to_values / size))[np.ix_(*[loose & ~involved] * 2)]
    combinations = [_name_null(layout, values, direction) for direction in null]
    return Information(
        errors,
        layout.names,
        layout.by_path(values),
        layout.by_path(errors),
        _correlations(covariance, unseen, involved),
        *_svd(jacobian * size / scale)[1:],
        rank,
        tuple(_by_name(layout.names, direction, size) for direction in null),
        tuple(name for name, flag in zip(layout.names, loose, strict=True) if flag),
        (*combinations, *_name_weak(np.array(layout.names)[loose & ~involved], weak)),
        noise,
        int(np.count_nonzero(study.emphasis)) + len(study.problem.penalties.targets) - rank,
        layout.by_path(inflation),
        covariance * np.outer(to_values, to_values),
        left,
        scaled @ scaled.T,
        added,
    )


def _added(
    study: Study, prediction: np.ndarray, residuals: np.ndarray, basis: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """What the misfit adds to the covariance along `basis`. Each kind of noise has a misfit of its own."""
    families: dict[tuple[str, bool, bool], list[ResidualCurve]] = {}
    for position, (each, parts) in enumerate(study.parts(np.arange(len(study.emphasis)))):
        abscissa, measured = each.abscissa(), len(each.parts(each.measured))
        for part, rows in enumerate(parts):
            if (kept := study.emphasis[rows] > 0).any():
                family = each.kind, part < measured, not study.kinds[rows[0]]
                families.setdefault(family, []).append(ResidualCurve(rows[kept], abscissa[kept], position))
    problem, (emphasis, discount) = study.problem, np.ones((2, len(residuals)))
    plain = np.nan_to_num(problem.weight * (prediction - problem.observed))
    emphasis[: len(plain)], discount[: len(plain)] = (
        study.emphasis,
        discounted(plain, problem.loss, problem.threshold, np)[1],
    )
    added = np.zeros((basis.shape[1],) * 2)
    for (*_, stated), curves in families.items() if added.size else ():
        added += excess(basis, residuals, variance, emphasis, curves, stated, discount)
    return added


def _svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The singular value decomposition, with a value for each column even where there are fewer rows."""
    rows, columns = matrix.shape
    return np.linalg.svd(np.pad(matrix, [(0, max(columns - rows, 0)), (0, 0)]), full_matrices=False)


def _variances(
    study: Study, residuals: np.ndarray, basis: np.ndarray, estimate: bool
) -> tuple[np.ndarray, dict[str, float]]:
    """The variance of each weighted residual, and the noise of each kind of data that states none.

    `basis` spans the changes of the residuals that the parameters can make.
    """
    variance = np.append(study.emphasis, np.ones(len(residuals) - len(study.emphasis)))
    if not np.isin(variance, (0, 1)).all():
        # Stressing some points worsens the fit of the others, which is not noise: refit them all alike.
        plain = np.sqrt(np.where(variance > 0, variance, 1.0))
        basis = np.linalg.qr(basis / plain[:, None])[0]
        residuals = residuals / plain - basis @ (residuals / plain @ basis)
    leverage = np.sum(basis**2, axis=1)
    kinds, noise = np.where(study.emphasis > 0, study.kinds, ""), {}
    for kind in dict.fromkeys(kinds[kinds != ""].tolist()):
        rows = np.flatnonzero(kinds == kind)
        spare = np.sum(1 - leverage[rows])
        ratio = np.sum(residuals[rows] ** 2) / spare if estimate and spare > 0.5 else 1.0
        ratio = max(ratio, _QUIETEST**2)
        variance[rows] *= ratio
        noise[kind] = float(study.noise[kind] * np.sqrt(ratio))
    return variance, noise


def sizes(layout: Layout, values: np.ndarray) -> np.ndarray:
    """What an error is compared with: the value, or a share of the bounds if it is 0 or may change sign."""
    low, high = layout.coordinates.low, layout.coordinates.high
    unscaled = ((low < 0) & (high > 0)) | (np.abs(values) <= 1e-14 * layout.coordinates.knee)
    return np.maximum(np.abs(values), unscaled * (high - low) / 20)


def _correlations(covariance: np.ndarray, unseen: np.ndarray, involved: np.ndarray) -> np.ndarray:
    """The correlations as the error along the unseen directions goes to infinity and outweighs all others."""
    seen = covariance * np.outer(~involved, ~involved)
    limit = np.where(np.outer(involved, involved), unseen.T @ unseen, seen)
    spread = np.sqrt(np.maximum(np.diag(limit), 1e-300))
    correlations = np.clip(limit / spread[:, None] / spread, -1, 1)
    np.fill_diagonal(correlations, 1.0)
    return correlations


def _sparse(basis: np.ndarray) -> np.ndarray:
    """The same space, spanned by directions that each involve few parameters: Gauss-Jordan elimination."""
    basis = basis.copy()
    for row in range(len(basis)):
        pivot = np.argmax(np.abs(basis[row]))
        unit = basis[row] / basis[row, pivot]
        basis -= np.outer(basis[:, pivot], unit)
        basis[row] = unit
    basis[np.abs(basis) < _INVOLVED] = 0.0
    return basis[np.argsort(np.argmax(basis != 0, axis=1), kind="stable")]


def _by_name(names: Sequence[str], direction: np.ndarray, size: np.ndarray) -> dict[str, float]:
    """A direction by name, scaled so that its first change is positive and its largest is 100 %."""
    moved = np.flatnonzero(direction)
    direction = direction * np.sign(direction[moved[0]]) / np.abs(direction / size).max()
    return {names[index]: float(direction[index]) for index in moved.tolist()}


def _name_null(layout: Layout, values: np.ndarray, direction: np.ndarray) -> str:
    """A direction without effect, in words: as a product of powers if it is one, else as a sum."""
    moved = np.flatnonzero(direction)
    names, change = [layout.names[index] for index in moved], direction[moved] / direction[moved[0]]
    if len(names) == 1:
        return f"{names[0]} has no effect on the data"
    alike = len({layout.units[index] for index in moved}) == 1
    if len(names) == 2 and alike and abs(abs(change[1]) - 1) < 1e-6:
        return f"only {names[0]} {'+' if change[1] < 0 else '-'} {names[1]} is determined"
    if np.all(values[moved] != 0):
        powers = change / values[moved]
        powers = powers / np.abs(powers).min() * np.sign(powers[0])
        if np.abs(powers).max() < 20 and np.abs(2 * powers - np.round(2 * powers)).max() < 1e-4:
            if len(names) == 2:
                sign = "*" if powers[1] < 0 else "/"
                terms = _power(names[0], abs(powers[1])), _power(names[1], powers[0])
                return f"only {terms[0]} {sign} {terms[1]} is determined"
            factors = [f"{name} * {_power('k', power)}" for name, power in zip(names, powers, strict=True)]
            return f"nothing changes, for any k, with {', '.join(factors)}"
    shifts = [f"{name} {step:+.3g} d" for name, step in zip(names, change, strict=True)]
    return f"nothing changes, for a small d, with {', '.join(shifts)}"


def _power(base: str, exponent: float) -> str:
    return base if abs(exponent - 1) < 1e-3 else f"{base}^{exponent:.3g}"


def _name_weak(names: np.ndarray, covariance: np.ndarray) -> list[str]:
    """The directions that the noise hides, worst first, from a covariance of relative changes."""
    variances, directions = np.linalg.eigh(covariance)
    sentences = []
    for direction in directions.T[variances > _UNDETERMINED**2][::-1]:
        direction = direction / direction[np.argmax(np.abs(direction))]
        rise, fall = (", ".join(names[side * direction > 0.25]) for side in (1, -1))
        sentences.append(f"the noise hides a rise in {rise}" + (f" with a fall in {fall}" if fall else ""))
    return sentences


def quantile(level: float, degrees_of_freedom: float = np.inf) -> float:
    """How many standard errors an interval of this level reaches to each side, by Student's distribution."""
    from scipy.special import stdtrit

    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, got {level}. For 95 %, pass 0.95.")
    return float(stdtrit(degrees_of_freedom, (1 + level) / 2))
