"""What a laboratory measures: spectra, time series and rest voltages. All are immutable."""

from .rest_voltage import RestVoltage
from .spectrum import Spectrum
from .timeseries import TimeSeries

__all__ = ["RestVoltage", "Spectrum", "TimeSeries"]
