"""The command `jaxbatt`. Each verb has a module, with `describe(parser)` and `run(given, origin)`."""

import argparse
import contextlib
import io
import os
import shlex
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import jax

from .. import __version__, use_compilation_cache
from .._report import Origin
from . import check, console, demo, fit, simulate
from .options import Parser
from .wording import in_flags

_VERBS = {"fit": fit, "check": check, "simulate": simulate, "demo": demo}
_CACHE = "~/.cache/jaxbatt/compiled"
_EXAMPLES = """\
examples:
  jaxbatt check eis/
  jaxbatt fit cell.mpt --circuit "R0-p(R1,CPE1)-Wo1" --out arcs
  jaxbatt fit eis/ --cell nmc --capacity 3 --out cell7
  jaxbatt simulate cell7/fit.json drive.csv --soc 80%

"jaxbatt fit --help" tells more, and so on for each command."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command. If it fails, it says why in one line, and exits with a status that is not zero."""
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A file's name may hold what the output cannot encode.
        sys.stdout.reconfigure(errors="backslashreplace")
    given = _parser().parse_args(arguments)
    joined = subprocess.list2cmdline if os.name == "nt" else shlex.join
    origin = Origin(joined(["jaxbatt", *arguments]), reworded=in_flags)
    jax.config.update("jax_enable_x64", True)
    os.environ.setdefault("JAXBATT_QUIET", "1")  # Each verb says once, in its own words, what it waits for.
    try:
        with console.warnings_as_notes(origin):
            _set_cache(not given.no_cache)
            _VERBS[given.command].run(given, origin)
    except KeyboardInterrupt:
        console.complain("interrupted.")
        raise SystemExit(130) from None
    except Exception as error:
        if given.debug:
            raise
        console.complain(f"error: {console.cause(error)}")
        raise SystemExit(1) from None


def _parser() -> argparse.ArgumentParser:
    parser = Parser("jaxbatt", description="From impedance spectra to a model of the cell.", epilog=_EXAMPLES)
    parser.add_argument("--version", action="version", version=f"jaxbatt {__version__}")
    verbs = parser.add_subparsers(dest="command", required=True, metavar="{" + ",".join(_VERBS) + "}")
    for name, verb in _VERBS.items():
        own = verbs.add_parser(name, help=verb.SUMMARY, description=verb.__doc__, epilog=verb.EXAMPLES)
        own.add_argument(
            "--out",
            type=Path,
            default=Path(f"jaxbatt-{name}"),
            metavar="DIR",
            help="the folder to write to, in which nothing is overwritten (default: %(default)s)",
        )
        own.add_argument("--no-cache", action="store_true", help=f"keep no compiled programs in {_CACHE}")
        own.add_argument("--debug", action="store_true", help="show where an error arose")
        verb.describe(own)
    return parser


def _set_cache(wanted: bool) -> None:
    """A folder that JAX was told of goes first. Where none can be made, the command is only slower."""
    if not wanted:
        jax.config.update("jax_compilation_cache_dir", None)
        return
    folder = os.path.expanduser(os.environ.get("JAX_COMPILATION_CACHE_DIR") or _CACHE)
    with contextlib.suppress(OSError):
        os.makedirs(folder, mode=0o700, exist_ok=True)
        if os.access(folder, os.W_OK):
            use_compilation_cache(folder)
