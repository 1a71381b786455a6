"""A number that may be left out."""

from typing import Any

import equinox as eqx

from ..._parameters.fields import as_number


def optional_quantity(*_: Any) -> Any:
    """A field that holds a number or None."""
    return eqx.field(converter=as_number, metadata={"convert": as_number}, default=None)
