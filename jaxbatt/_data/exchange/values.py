"""Numbers, arrays and other plain values as standard JSON, bit for bit."""

import datetime
import math
import pathlib
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

TYPE = "@type"
_NOT_FINITE = ("nan", "inf", "-inf")
_TIMES: dict[str, Any] = {"datetime": datetime.datetime, "date": datetime.date, "time": datetime.time}
_DTYPES = {"bool", "bfloat16", "float16", "float32", "float64", "complex64", "complex128"}
_DTYPES |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}

PLAIN = (
    *(type(None), bool, int, float, complex, str, np.generic, np.ndarray, jax.Array),
    *(pathlib.PurePath, datetime.date, datetime.time),
)
TAGS = {"float", "complex", "array", "jax_array", "path", *_TIMES}


def encode_plain(value: Any) -> Any:
    """An instance of one of `PLAIN`."""
    if isinstance(value, np.ndarray | jax.Array):
        return _encode_array(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {TYPE: "float", "value": repr(value)}
    if isinstance(value, complex):
        return {TYPE: "complex", "value": repr(value)}
    if isinstance(value, pathlib.PurePath):
        return {TYPE: "path", "value": value.as_posix()}
    for tag, kind in _TIMES.items():
        if isinstance(value, kind):
            return {TYPE: tag, "value": value.isoformat()}
    if not isinstance(value, bool | int | float | str | None):
        raise TypeError(f"A value of type {type(value).__name__} cannot be saved.")
    return value


def decode_plain(node: dict[str, Any]) -> Any:
    """The value of a node whose type is one of `TAGS`."""
    tag = node[TYPE]
    if tag in ("array", "jax_array"):
        return _decode_array(node) if tag == "array" else jnp.asarray(_decode_array(node))
    if tag in _TIMES:
        return _TIMES[tag].fromisoformat(node["value"])
    return {"float": float, "complex": complex, "path": pathlib.Path}[tag](node["value"])


def _encode_array(value: Any) -> dict[str, Any]:
    if str(value.dtype) not in _DTYPES:
        raise TypeError(f"An array of {value.dtype} cannot be saved. Make it a list, or an array of numbers.")
    array = np.asarray(value)
    tag = "array" if isinstance(value, np.ndarray) else "jax_array"
    node = {TYPE: tag, "dtype": str(array.dtype), "shape": list(array.shape)}
    if array.dtype.kind == "c":
        return node | {"real": _listed(array.real), "imag": _listed(array.imag)}
    return node | {"values": _listed(array)}


def _listed(array: np.ndarray) -> list[Any]:
    values = array.ravel().tolist()
    return values if np.isfinite(array).all() else [v if math.isfinite(v) else repr(v) for v in values]


def _decode_array(node: dict[str, Any]) -> np.ndarray:
    if node["dtype"] not in _DTYPES:
        raise ValueError(f"An array's dtype cannot be {node['dtype']!r:.80}.")
    dtype, shape = jnp.dtype(node["dtype"]), node["shape"]
    if dtype.kind != "c":
        return _numbers(node["values"], dtype, shape)
    part = np.finfo(dtype).dtype
    parts = np.stack([_numbers(node[name], part, shape) for name in ("real", "imag")], axis=-1)
    return parts.view(dtype)[..., 0]


def _numbers(values: Any, dtype: np.dtype, shape: Any) -> np.ndarray:
    kinds = {"b": (bool,), "i": (int,), "u": (int,)}.get(dtype.kind, (int, float))
    if not isinstance(values, list) or any(type(size) is not int or size < 0 for size in shape):
        raise ValueError("An array needs a list of values and a list of sizes as its shape.")
    if len(values) != math.prod(shape):
        raise ValueError(f"An array of shape {shape!r:.80} cannot have {len(values)} values.")
    if not set(map(type, values)) <= set(kinds):
        if wrong := [v for v in values if type(v) not in kinds and not (float in kinds and v in _NOT_FINITE)]:
            raise ValueError(f"An array of {dtype} cannot hold {wrong[0]!r:.80}.")
        values = list(map(float, values))
    return np.array(values, dtype=dtype).reshape(shape)
