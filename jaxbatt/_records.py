"""The check of a record of current against time, which measurements and simulations share."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ._checks import real_array


def check_record(time: Any, current: Any) -> tuple[np.ndarray | Array, np.ndarray | Array]:
    """Times in seconds and one current for each, both of shape (n,). Traced numbers pass unread.

    A scalar current holds throughout. A time may repeat, which marks a jump in the current.
    """
    time, current = real_array("time", time), real_array("current", current)
    if time.ndim != 1 or time.size == 0:
        raise ValueError(
            f"time must be a 1-D array of seconds with at least one entry, got shape {time.shape}. "
            "For a minute in steps of 1 s, pass np.arange(61)."
        )
    if current.ndim == 0:
        current = (np if isinstance(current, np.ndarray) else jnp).broadcast_to(current, time.shape)
    if current.shape != time.shape:
        raise ValueError(
            f"time has {time.size} entries but current has shape {current.shape}. "
            "Pass one current for each time."
        )
    if isinstance(time, np.ndarray) and (backwards := time[1:] < time[:-1]).any():
        row = int(backwards.argmax()) + 1
        raise ValueError(
            f"time must not run backwards, got {time[row]:.12g} s at index {row} after "
            f"{time[row - 1]:.12g} s. Sort the rows, or use the total time if this one restarts at each step."
        )
    return time, current
