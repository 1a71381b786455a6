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


def target_of(path: str | os.PathLike) -> Path:
    """The full path of a file that is to be written, in a folder that must exist."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Create it first.")
    if target.exists() and not target.is_file():
        raise IsADirectoryError(f"{target} is a folder or a device. Name a file.")
    return target
