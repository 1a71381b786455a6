"""One line on standard error when JAX has been compiling one of our programs for more than two seconds.

JAX reports when it begins and ends tracing, lowering and compiling. A wait opens where one of our cores is
traced, also inside a user's own `jit` or `grad`, and closes once JAX has been idle for a moment.
"""

import logging
import os
import sys
import threading
import time
from typing import Any

import jax

PATIENCE = 2.0  # s
_IDLE = 0.5  # s
_PHASES = "/jax/core/compile/"

_phases: list[None] = []
"""One entry for each phase that has begun and not ended. Appending and popping need no lock."""
_open = threading.Lock()
_latest = [""]
"""What was traced last."""


def begin_wait() -> None:
    """Note that a core is being traced."""
    subject = _subject()
    if _open.acquire(blocking=False):
        _latest[0] = subject or "a model"
        threading.Thread(target=_watch, daemon=True).start()
    elif subject:
        _latest[0] = subject


def _watch() -> None:
    start = busy = time.monotonic()
    said = set()
    try:
        while (now := time.monotonic()) < busy + _IDLE or _phases:
            if _phases:
                busy = now
                if (subject := _latest[0]) not in said and now > start + PATIENCE:
                    start = now
                    said.add(subject)
                    _say(subject)
            time.sleep(0.05)
    finally:
        _open.release()


def _say(subject: str) -> None:
    if os.environ.get("JAXBATT_QUIET", "0") in ("", "0"):
        cached = jax.config.values["jax_compilation_cache_dir"]
        advice = "" if cached else " jaxbatt.use_compilation_cache() keeps the result for later processes."
        logging.getLogger("jaxbatt").warning(
            "jaxbatt: compiling %s, once for each kind of call.%s", subject, advice
        )


def _subject() -> str:
    """The outermost of our functions on the stack, with its model, if there is one."""
    frame: Any = sys._getframe()
    subject = ""
    while frame is not None:
        name, module = frame.f_code.co_name, frame.f_globals.get("__name__", "")
        if module.startswith("jaxbatt._") and name in sys.modules["jaxbatt"].__dict__:
            model = frame.f_locals.get("model")
            subject = name if model is None else f"{name} for the {type(model).__name__}"
        frame = frame.f_back
    return subject


def _begun(event: str, *_: Any, **__: Any) -> None:
    if event.startswith(_PHASES):
        _phases.append(None)


def _ended(event: str, *_: Any, **__: Any) -> None:
    if event.startswith(_PHASES) and _phases:
        _phases.pop()


jax.monitoring.register_scalar_listener(_begun)
jax.monitoring.register_event_duration_secs_listener(_ended)
