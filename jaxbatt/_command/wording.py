"""The library's messages name the arguments of Python functions. Here they get the command's flags."""

import re

_ALONE = r"(?:(?<=\s)|^)"  # Not within a path.
_PAIR = re.compile(r"""["'](\w+)["']: ("[^"]*"|'[^']*'|[^,]+)""")
_POINTER = re.compile(r", at position \d+ of the circuit\.(.*)\n {4}(.*)\n {4}( *)\^")
_FLAGS = "imag_sign|current_sign|sheet|decimal|encoding"
_PHRASES = {
    r"columns=\[\.\.\.\]": "--headings A,B,C",
    r"columns=(?![\w{\[])": "--column",
    r"units=(?![\w{])": "--unit",
    r"(column|unit)s has (?=the key|['\"\d-])": r"--\1 has ",
    r"encoding must be": "--encoding must be",
    r"skip_bad_rows=True": "--skip-bad-rows",
    r"(soc|temperature)=([\d.]+) was given": r"--\1 \2 was given",
    rf"({_FLAGS}|soc|temperature)=(?=[.,]?(?:\s|$))": r"--\1",
    rf"({_FLAGS})=(?=[-\d\"'])": r"--\1 ",
    r"Leave it out and pick from the list": "Leave it out and pick with --only",
    r"and set [^.]*(?:\.area[^.]*)? with jaxbatt\.replace\. If both.*": "and give it with --capacity.",
    r"Circuit\(text, ordered=True\)": "--ordered",
    r"jaxbatt\.parameters\(model\) lists them all\.": "",
    r"Add a kind of your own with elements=\.": "",
    r"`(\w+)` has (\d+) more of these": r'fit.json has \2 more of these, under "\1"',
    r"kramers_kronig needs": "The Kramers-Kronig check needs",
    r"drt needs": "The relaxation times need",
    r"spectrum\.between\(low\)": "--frequencies LOW HIGH",
}


def in_flags(message: str) -> str:
    """The same message for the user of the command.

    >>> in_flags('Pass imag_sign=-1, or columns={"z_imag": "X", "soc": None}.')
    'Pass --imag-sign -1, or --column z_imag="X" --column soc=none.'
    """
    message = _POINTER.sub(_place_in_words, message)
    message = re.sub(_ALONE + r"(column|unit)s=\{([^{}]*)\}", _pairs, message)
    message = re.sub(_ALONE + r"columns=\[((?:'[^']*'|None|, )+)\]", _headings, message)
    for phrase, flag in _PHRASES.items():
        message = re.sub(_ALONE + phrase, flag, message)
    return re.sub(r"--(imag|current)_sign", r"--\1-sign", message)


def _place_in_words(found: re.Match[str]) -> str:
    """The caret under a circuit's fault points at nothing once the message is one line."""
    remedy, circuit, indent = found.groups()
    place = f'after "{circuit[: len(indent)]}" in' if indent else "at the start of"
    return f', {place} the circuit "{circuit}".{remedy}'


def _pairs(found: re.Match[str]) -> str:
    pairs = _PAIR.findall(found[2])
    return " ".join(f"--{found[1]} {key}={'none' if value == 'None' else value}" for key, value in pairs)


def _headings(found: re.Match[str]) -> str:
    return "--headings " + ",".join(name.strip("'").replace("None", "none") for name in found[1].split(", "))
