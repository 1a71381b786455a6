"""Where a report comes from: the call, the files and the versions."""

import dataclasses
import datetime
import platform
from collections.abc import Callable
from importlib import metadata
from xml.etree.ElementTree import Element

from . import page

_PACKAGES = "jax", "jaxlib", "equinox", "diffrax", "numpy", "scipy"


@dataclasses.dataclass
class Origin:
    """What the command knows and a result does not. The default stands for a call from Python."""

    command: str = ""
    files: dict[str, str] = dataclasses.field(default_factory=dict)
    """The SHA-256 of each file that was read."""
    left_out: list[str] = dataclasses.field(default_factory=list)
    """For each file or spectrum that could not be used, a sentence that names it and says why."""
    notes: list[str] = dataclasses.field(default_factory=list)
    """Warnings, and what was assumed."""
    borrowed: str = ""
    """The built-in cell whose potentials stand in for those of the user's cell."""
    reworded: Callable[[str], str] = str
    """It puts the library's advice into the words of the caller."""

    def either(self, in_python: str, as_command: str) -> str:
        """The remedy that suits the caller."""
        return as_command if self.command else in_python

    def warnings(self) -> dict[str, list[str]]:
        """The sections of a verdict that tell of the input."""
        return {"Left out": _first(self.left_out), "Notes on the input": _first(self.notes)}


def _first(sentences: list[str], most: int = 12) -> list[str]:
    rest = [f"And {len(sentences) - most} more, at the end of the report."] * (len(sentences) > most)
    return sentences[:most] + rest


def reproduction(origin: Origin, python: str = "") -> Element | None:
    """The last section of a report. `python` is the call to show if no command was given."""
    from .. import __version__

    versions = [f"jaxbatt {__version__}", *(f"{name} {metadata.version(name)}" for name in _PACKAGES)]
    system = f"Python {platform.python_version()} on {platform.system()} {platform.machine()}"
    now = datetime.datetime.now(datetime.UTC)
    files = page.table(["file", "SHA-256"], list(origin.files.items()), "<<")
    said = [*origin.left_out, *origin.notes]
    shortened = origin.left_out != _first(origin.left_out) or origin.notes != _first(origin.notes)
    return page.section(
        "To reproduce this",
        page.tag("pre", origin.command or python),
        page.aside(f"Written on {now:%Y-%m-%d at %H:%M} UTC by {', '.join(versions)} and {system}."),
        page.folded("The files that were read", files) if origin.files else None,
        page.folded("All notes on the input", page.bullets(said)) if shortened else None,
    )
