import shlex
from html.parser import HTMLParser
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt import _command
from jaxbatt._report import page


class Run(NamedTuple):
    status: int
    out: str
    errors: list[str]


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, and leaves this process's cache of compiled programs alone."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_command, "_set_cache", lambda wanted: None)

    def run(line):
        try:
            _command.main(shlex.split(line))
            status = 0
        except SystemExit as stop:
            status = stop.code
        out, errors = capsys.readouterr()
        return Run(status, " ".join(out.split()), errors.splitlines())

    return run


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of a report's time."""
    monkeypatch.setattr(page, "figures", lambda drawings: None)


@pytest.fixture
def arc():
    """Gives the spectrum of 20 mΩ and an arc with 2 F, from the formula, and writes it if it has a name."""

    def make(name=None, ohms=0.01, factor=1.0, **conditions):
        frequency = np.geomspace(1e3, 0.03, 28)
        noise = 1e-3 * np.random.default_rng(0).normal(size=(28, 2)) @ [1, 1j]
        z = (0.02 + ohms / (1 + 2j * np.pi * frequency * ohms * 2.0)) * (1 + noise) * factor
        if name is not None:
            Path(name).parent.mkdir(exist_ok=True)
            rows = [f"{f},{each.real},{each.imag}" for f, each in zip(frequency, z, strict=True)]
            Path(name).write_text("\n".join(["f,Zre,Zim", *rows]))
        return jb.Spectrum(frequency, z, **conditions)

    return make


class Page(HTMLParser):
    """The text of a page, and its tags with their attributes."""

    def __init__(self, source):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(source if isinstance(source, str) else source.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.text += "" if self.lasttag == "style" else text + " "

    def pictures(self):
        return [attributes["src"] for tag, attributes in self.tags if tag == "img"]


@pytest.fixture
def read_page():
    return Page
