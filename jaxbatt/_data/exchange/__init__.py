"""Cells, models and results in files: BPX, and jaxbatt's own format."""

from .bpx_reading import read_bpx
from .bpx_writing import write_bpx
from .saving import load, save

__all__ = ["load", "read_bpx", "save", "write_bpx"]
