"""Published parameter sets."""

from ._chen2020 import chen2020

__all__ = ["chen2020"]
