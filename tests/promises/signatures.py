"""Signatures as plain data, and whether one accepts every call that another did."""

import inspect

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
REQUIRED = "required"


def describe(function):
    """`[name, kind, default]` for each argument."""

    def default(value):
        if value is inspect.Parameter.empty:
            return REQUIRED
        plain = value is None or isinstance(value, str | int | float | tuple)
        return repr(value) if plain else f"a {type(value).__name__}"

    arguments = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, default(each.default)] for each in arguments if each.name != "self"]


def flags(parser):
    """The flags of each verb of a command."""
    (verbs,) = parser._subparsers._group_actions
    return {name: sorted(verb._option_string_actions) for name, verb in verbs.choices.items()}


def breaks(old, new):
    """The ways in which a call that suited the arguments `old` fails, or means something else, with `new`."""
    found = []
    places = {name: (index, kind, default) for index, (name, kind, default) in enumerate(new)}
    for index, (name, kind, default) in enumerate(old):
        if name not in places:
            found.append(f"{name} is gone")
            continue
        new_index, new_kind, new_default = places.pop(name)
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD") or (kind in POSITIONAL and new_index != index):
            found.append(f"{name} has moved")
        if default not in (REQUIRED, new_default):
            found.append(f"the default of {name} was {default} and is {new_default}")
    for name, (_, kind, default) in places.items():
        if default == REQUIRED and not kind.startswith("VAR_"):
            found.append(f"{name} is new and has no default")
    return found
