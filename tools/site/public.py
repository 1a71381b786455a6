"""Which members of a public class are public themselves."""

import inspect

import jaxbatt as jb

CONTRACT = jb.AbstractClosedFormModel, jb.AbstractStateModel
HOOKS = {*dir(jb.AbstractStateModel), "equations", "prepared", "emphasis", "sigmas", "along"}
HOOKS |= {"start", "uses_temperature"}
"""Methods that the library calls. They are documented once, on the contract."""


def members(kind: type) -> dict[str, object]:
    """The methods and properties that have a docstring, by name, with inherited ones first."""
    found = {}
    for ancestor in reversed([each for each in kind.__mro__ if each.__module__.startswith("jaxbatt")]):
        for name, member in vars(ancestor).items():
            function = getattr(member, "fget", None) or getattr(member, "func", None) or member
            function = getattr(function, "__func__", function)
            if not inspect.isroutine(function) or not function.__doc__:
                continue
            hook = name in HOOKS or getattr(function, "__isabstractmethod__", False)
            if not (name.startswith("_") or name == "requirements" or (hook and kind not in CONTRACT)):
                found[name] = member
    return found
