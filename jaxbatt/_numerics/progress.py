"""Progress bars."""

from typing import Any

import jax


def progress_bar(show: bool | None, **settings: Any) -> Any:
    """A tqdm bar on the first process. If `show` is None, it is shown only on a terminal."""
    from tqdm import tqdm

    hidden = True if jax.process_index() > 0 else None if show is None else not show
    return tqdm(disable=hidden, leave=False, **settings)
