"""Measurements, and the files that they come in."""

from .measurements import RestVoltage, Spectrum, TimeSeries

__all__ = ["RestVoltage", "Spectrum", "TimeSeries"]
