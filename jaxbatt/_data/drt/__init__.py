"""The distribution of relaxation times."""

from .analysis import drt
from .result import DRTResult

__all__ = ["DRTResult", "drt"]
