"""What the command prints. Results go to standard output, and warnings and errors to standard error."""

import contextlib
import os
import re
import sys
import warnings
from collections.abc import Iterator

from .._fitting.results.summary import bullets
from .._report import Origin
from .._report.page import Verdict
from .._text import printable
from .wording import in_flags

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")  # In a file's name, these could steer the terminal.
_FORESEEN = ValueError, TypeError, OSError, ImportError, MemoryError


def _plain(text: str) -> str:
    return printable(_CONTROLS.sub(lambda sign: ascii(sign[0])[1:-1], text))


def say(text: str = "") -> None:
    try:
        print(_plain(text), flush=True)
    except BrokenPipeError:  # As after `| head`. The files are still wanted.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def complain(text: str) -> None:
    """One line."""
    print("jaxbatt:", _plain(re.sub(r"\s*\n\s*", " ", text.strip())), file=sys.stderr, flush=True)


def cause(error: BaseException) -> str:
    """An error's message, for someone who has a command line and no Python."""
    if isinstance(error, OSError) and error.strerror and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, _FORESEEN):
        return in_flags(str(error) or type(error).__name__)
    return f"{type(error).__name__}: {error} (--debug shows where it arose)"


def note(origin: Origin, sentence: str) -> None:
    """Warn once, on the terminal and in the report."""
    if sentence not in origin.notes:
        origin.notes.append(sentence)
        complain(f"warning: {sentence}")


def leave_out(origin: Origin, name: str, why: str) -> None:
    """Tell of a file or a spectrum that cannot be used."""
    origin.left_out.append(naming(name, why))
    complain(f"left out: {origin.left_out[-1]}")


def naming(name: str, message: str) -> str:
    return message if name in message else f"{name}: {message}"


@contextlib.contextmanager
def warnings_as_notes(origin: Origin, subject: str = "") -> Iterator[None]:
    """Turn the library's warnings into notes. `subject` is what they are about, if they do not say."""
    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = lambda message, *_: note(origin, naming(subject, in_flags(str(message))))
        yield


def conclude(verdict: Verdict, origin: Origin) -> None:
    """Print a verdict, but not the warnings, which were printed as they arose."""
    say(f"\n{verdict.headline}")
    for title, sentences in verdict.sections.items():
        if sentences and title not in origin.warnings():
            say(f"\n{title}\n{bullets(sentences)}")
    if origin.left_out:
        say(f"\nNot all of the input was used: {len(origin.left_out)} left out, as told above.")
