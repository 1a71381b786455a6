"""Replacing a file only once its successor is complete."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A place to write to. If no error is raised, what is there becomes `path`, with its permissions."""
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".jaxbatt-") as folder:
        draft = Path(folder, path.name)
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        os.replace(draft, path)
