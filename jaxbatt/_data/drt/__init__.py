"""The distribution of relaxation times."""

from .analysis import drt
from .result import DRTPeak, DRTResult

__all__ = ["DRTPeak", "DRTResult", "drt"]
