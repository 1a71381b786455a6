"""Reports: one HTML file that opens with a verdict in plain words, and needs no network."""

from .fits import short_form, write_report
from .origin import Origin

__all__ = ["Origin", "short_form", "write_report"]
