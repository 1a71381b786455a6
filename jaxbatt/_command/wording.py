"""The library's messages name the arguments of Python functions. Here they get the command's flags."""

import re

_ALONE = r"(?:(?<=\s)|^)"  # Not within a path.
_PAIR = re.compile(r"""["'](\w+)["']: ("[^"]*"|'[^']*'|[^,]+)""")
_FLAGS = "imag_sign|current_sign|sheet|decimal|encoding"
_PHRASES = {
    r"columns=\[\.\.\.\]": "--headings A,B,C",
    r"columns=(?![\w{\[])": "--column",
    r"units=(?![\w{])": "--unit",
    r"skip_bad_rows=True": "--skip-bad-rows",
    r"(soc|temperature)=([\d.]+) was given": r"--\1 \2 was given",
    rf"({_FLAGS}|soc|temperature)=(?=[.,]?(?:\s|$))": r"--\1",
    rf"({_FLAGS})=(?=[-\d\"'])": r"--\1 ",
    r"Leave it out and pick from the list": "Leave it out and pick with --only",
    r"and set [^.]*(?:\.area[^.]*)? with jaxbatt\.replace\. If both.*": "and give it with --capacity.",
    r"Circuit\(text, ordered=True\)": "--ordered",
    r"kramers_kronig needs": "The Kramers-Kronig check needs",
    r"drt needs": "The relaxation times need",
    r"spectrum\.between\(low\)": "--frequencies LOW HIGH",
}


def in_flags(message: str) -> str:
    """The same message for the user of the command.

    >>> in_flags('Pass imag_sign=-1, or columns={"z_imag": "X", "soc": None}.')
    'Pass --imag-sign -1, or --column z_imag="X" --column soc=none.'
    """
    message = re.sub(_ALONE + r"(column|unit)s=\{([^{}]*)\}", _pairs, message)
    message = re.sub(_ALONE + r"columns=\[((?:'[^']*'|None|, )+)\]", _headings, message)
    for phrase, flag in _PHRASES.items():
        message = re.sub(_ALONE + phrase, flag, message)
    return re.sub(r"--(imag|current)_sign", r"--\1-sign", message)


def _pairs(found: re.Match[str]) -> str:
    pairs = _PAIR.findall(found[2])
    return " ".join(f"--{found[1]} {key}={'none' if value == 'None' else value}" for key, value in pairs)


def _headings(found: re.Match[str]) -> str:
    return "--headings " + ",".join(name.strip("'").replace("None", "none") for name in found[1].split(", "))
