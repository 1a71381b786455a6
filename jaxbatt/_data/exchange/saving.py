"""jaxbatt's own file format."""

from typing import Any

from .files import FilePath, read_json, write_json
from .tree import Decoder, Encoder, PlacedError

FORMAT = "jaxbatt"
VERSION = 1
"""It rises only when older code would misread a newer file. Every version stays readable."""
MAX_BYTES = 1_000_000_000


def save(obj: Any, path: FilePath) -> None:
    """Write a cell, a model, a measurement or a `FitResult`, or lists and dicts of them, as JSON.

    `load` gives back the same numbers, bit for bit, in this release and every later one. An existing file is
    replaced only once the new one is complete. Of your own modules the file keeps the numbers and settings,
    and of your own functions only the name, so loading those needs a template.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     jb.save(jb.cells.chen2020(), pathlib.Path(folder, "cell.json"))
        ...     cell = jb.load(pathlib.Path(folder, "cell.json"))
        >>> float(cell.negative.radius)
        5.86e-06
    """
    if isinstance(obj, FilePath):
        raise TypeError(f"save takes the object first and the path second, got {obj!r:.80} first.")
    try:
        content = Encoder().encode(obj)
        Decoder().decode(content, obj)  # Now is the time to learn that the file would not load.
    except PlacedError as error:
        raise ValueError(f"This {type(obj).__name__} cannot be saved. {error}") from None
    write_json({"format": FORMAT, "version": VERSION, "content": content}, path, MAX_BYTES)


def load(path: FilePath, template: Any = None) -> Any:
    """What `save` wrote. Loading runs no code from the file, and imports nothing that it names.

    Args:
        path: the file.
        template: needed only if the object holds modules or functions of your own. Pass one built in the same
            way: it gives the code, and the file gives the numbers. For a `FitResult`, its model will do.

    Example:
        >>> import pathlib, tempfile
        >>> class Linear(jb.AbstractClosedFormModel):
        ...     resistance: float
        ...
        ...     def impedance(self, s, soc, temperature):
        ...         return self.resistance
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     jb.save(Linear(0.02), pathlib.Path(folder, "model.json"))
        ...     jb.load(pathlib.Path(folder, "model.json"), template=Linear(1.0))
        Linear(resistance=0.02)
    """
    document = read_json(path, MAX_BYTES)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        is_bpx = isinstance(document, dict) and "Parameterisation" in document
        remedy = " It looks like BPX: use jaxbatt.read_bpx." if is_bpx else ""
        raise ValueError(f"{path} was not written by jaxbatt.save.{remedy}")
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise ValueError(
            f"{path} is in format version {version}, which is newer than this jaxbatt's {VERSION}. "
            "Upgrade jaxbatt."
        )
    if type(version) is not int or version < 1 or "content" not in document:
        raise ValueError(f"{path} is damaged: it lacks its format version or its content.")
    try:
        return Decoder().decode(document["content"], template)
    except PlacedError as error:
        raise ValueError(f"{path} cannot be loaded. {error}") from None
    except RecursionError:
        raise ValueError(f"{path} is damaged: it is nested too deeply.") from None
