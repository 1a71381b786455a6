"""The digest by which a sweep knows its own file, in any process and in any later release."""

import dataclasses
import hashlib
import re
from typing import Any

import equinox as eqx
import numpy as np

from .._parameters.fields import children

# How many fields a class had when files first held its digest. New fields come after those, and count only
# where they differ from their default, so that a model which does not use them keeps its digest.
_FIRST_FIELDS = {
    "CarbonBlack": 2, "Cell": 10, "CorrectedOCP": 2, "Curve": 4, "DFN": 2, "DiscreteSizes": 2,
    "Electrode": 20, "Electrolyte": 7, "ElectrolyteModel": 15, "Film": 3, "Formula": 2, "FractionalECM": 2,
    "Function": 1, "GroupedElectrode": 15, "GroupedFilm": 3, "GroupedSPMe": 15, "HalfCell": 2,
    "LithiumMetal": 4, "LogNormalSizes": 2, "LumpedECM": 21, "NormalSizes": 2, "PorousSEI": 4,
    "SEIModel": 11, "SPM": 2, "SPMe": 2, "Separator": 3,
}  # fmt: skip


def fingerprint(inputs: Any) -> str:
    """A digest of the numbers, classes and settings in a tree."""
    digest = hashlib.sha256()

    def visit(node: Any) -> None:
        if eqx.is_array(node) or isinstance(node, float):
            array = np.ascontiguousarray(node)
            digest.update(f"{array.dtype}{array.shape}".encode())
            digest.update(array.data)
        elif parts := children(node):
            digest.update(type(node).__name__.encode())
            unused = _unused_additions(node)
            for name, child in parts:
                if name not in unused:
                    digest.update(name.encode())
                    visit(child)
        else:
            digest.update(re.sub(r" at 0x[0-9a-fA-F]+", "", repr(node)).encode())

    visit(inputs)
    return digest.hexdigest()


def _unused_additions(node: Any) -> set[str]:
    """The fields that later releases gave one of jaxbatt's classes, where they hold their default."""
    kind = type(node)
    if kind.__name__ not in _FIRST_FIELDS or not kind.__module__.startswith("jaxbatt."):
        return set()
    additions = dataclasses.fields(node)[_FIRST_FIELDS[kind.__name__] :]
    return {field.name for field in additions if _is_default(getattr(node, field.name), field.default)}


def _is_default(value: Any, default: Any) -> bool:
    if eqx.is_array(value):
        return isinstance(default, float | int) and value.ndim == 0 and bool(value == default)
    return type(value) is type(default) and value == default
