"""Reading a format with another library, which may be missing or may fail in any way."""

import contextlib
import importlib
import warnings
from collections.abc import Iterator
from typing import Any


def optional_package(module: str, origin: str, kind: str, extra: str = "formats", other: str = "") -> Any:
    """The module that reads files of this kind. `other` is a remedy that needs no package."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        run = f"{other}, or run" if other else "Run"
        raise ImportError(
            f"{origin} is {kind}, which needs the package {package}. {run}: "
            f'pip install {package} (it is part of "jaxbatt[{extra}]")'
        ) from None


class Refusal(ValueError):
    """An error of ours, raised while another library is reading."""


@contextlib.contextmanager
def other_library(origin: str, kind: str, remedy: str) -> Iterator[None]:
    """Libraries fail on a damaged file with errors of every type, and warn of features we do not use."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Refusal as error:
        raise ValueError(*error.args) from None
    except MemoryError:
        raise
    except BaseException as error:
        # A library that is written in Rust reports a failure by a panic, which is no `Exception`.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        # A KeyError's text is only the key, and some errors have none.
        cause = "" if isinstance(error, LookupError) else " ".join(str(error).split())
        cause = cause or "it is damaged, or of another kind"
        raise ValueError(f"{origin} cannot be read as {kind} ({cause:.120}). {remedy}") from error
