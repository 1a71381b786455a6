"""Degradation modes from slow curves. It runs in NumPy: the problems are small, and nothing compiles."""

from .procedure import fit_balance
from .result import BalanceResult

__all__ = ["BalanceResult", "fit_balance"]
