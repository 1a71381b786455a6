"""What the command makes of its arguments, and how it refuses them."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt import _command
from jaxbatt._command import files, fit, rests, spectra
from jaxbatt._command.wording import in_flags
from jaxbatt._report import Origin

ROOT = Path(__file__).parents[2]
PYTHON = r"\b(columns|units|soc|elements)=[{\[ ,.]|jaxbatt\.\w|\^$"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required"),
        ("fit", "FILE"),
        ("fit missing.csv --circuit R0", "No file matches 'missing.csv'"),
        ("fit empty --circuit R0", "holds no files"),
        ("check notes.txt", "notes.txt"),
        ("check notes.txt ocp.csv", "Nor can 1 other file"),
        ("fit a.csv --circuit R0-p(R1", 'in the circuit "R0-p(R1"'),
        ("fit a.csv --circuit R0(RQ)", 'after "R0" in the circuit "R0(RQ)". Join'),
        ("fit a.csv --circuit Q1", "at the start of the circuit"),
        ("fit a.csv --circuit R0 --capacity 3", "--capacity is for a physical model"),
        ("fit a.csv --circuit R0 --fix R7=1", "no parameter 'R7'. It has R0."),
        ("fit two.csv --model spm --fix radius=1", "Did you mean 'cell.negative.radius'"),
        ("fit a.csv --circuit R0 --fix R0=1", "nothing is left to fit"),
        ("fit a.csv --circuit R0 --unit z=ohm", "--unit has the key 'z'"),
        ("fit a.csv --circuit R0 --unit impedance=furlong", "--unit has 'furlong'"),
        ("demo --out notes.txt", "is a file"),
        ("fit a.csv --circuit R0 --fix R0=1mohm", "plain number"),
        ("fit a.csv --circuit R0 --out notes.txt", "is a file"),
        ("fit a.csv --circuit R0 --seed -1", "--seed"),
        ("fit . --circuit R0 --out .", "among the data"),
        ("fit points.csv --circuit R0 --out .", "would be replaced"),
        ("check a.csv --soc 150", "from 0% to 100%"),
        ("check a.csv --soc 0.5 50", "all as fractions"),
        ("check a.csv --soc 0,5", "decimal point"),
        ("check a.csv --soc nan", "such as 0.5"),
        ("check a.csv --soc 0.2 0.5", "2 values, but 1 spectrum"),
        ("check notes.txt two.csv --soc 0.2 0.5", "could count the files or the spectra"),
        ("check two.csv --soc 0.5", "--only"),
        ("check two.csv --only cell=A", "no such column"),
        ("check two.csv --only soc=0.5", "0.2 and 0.8"),
        ("check a.csv --temperature 25K", "a temperature lies from"),
        ("check a.csv --frequencies 1e6 1e7", "No point lies"),
        ("fit a.csv --cell nimh", "lfp"),
        ("fit a.csv --cell notes.txt", "not JSON"),
        ("fit a.csv --model spm", "--circuit auto"),
        ("fit two.csv --model spm --capacity 5000", "give it with --capacity"),
        ("fit two.csv --model spm --rest-voltages 3.5 3.6 3.7", "3 values for 2 spectra"),
        ("fit two.csv --model spm --rest-voltages notes.txt", "columns SOC and voltage"),
        ("fit two.csv --model spm --rest-voltages gap.csv", "line 3 has no soc"),
        ("fit two.csv --model spm --positive-ocp ocp.csv", "rises along"),
        ("simulate lfp a.csv", "holds no time series"),
        ("simulate lfp --step 'rest 1h'", "--soc"),
        ("simulate lfp a.csv --step 'rest 1h'", "only one of"),
        ("simulate empty", "fit.json"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(command, arc, line, cause):
    arc("a.csv"), arc("points.csv"), Path("empty").mkdir(), Path("notes.txt").write_text("Dear diary")
    jb.write_table([arc(soc=0.2), arc(soc=0.8)], "two.csv")
    Path("ocp.csv").write_text("SOC,OCP\n0,3.5\n0.5,3.8\n1,4.2\n")
    Path("gap.csv").write_text("SOC,OCV\n0.2,3.5\n,3.8\n0.8,4.0\n")
    before = set(Path().rglob("*"))
    run = command(line)
    assert run.status in (1, 2) and len(run.errors) == 1 and cause in run.errors[0]
    assert "--debug" not in run.errors[0] and not re.search(PYTHON, run.errors[0])
    assert set(Path().rglob("*")) == before


@pytest.mark.parametrize(
    ("name", "soc", "temperature"),
    [
        ("cell3_SOC50.DTA", "50", None),
        ("cell3_SOC_50.DTA", "50", None),
        ("Cell02_25degC_05SOC.xls", "05", "25"),
        ("50%SOC_-10°C.mpt", "50", "-10"),
        ("50_SOC_T25degC.csv", "50", "25"),
        ("20SOC_25degC.csv", "20", "25"),
        ("SOC_25degC.csv", None, "25"),
        ("soc0.25_1C.txt", "0.25", None),
        ("soc80_3.csv", "80", None),
        ("3_SOC_50.csv", None, None),
        ("soc10-90%.csv", None, None),
        ("cell-10degC.csv", None, None),
        ("assoc5_25degC_to_45degC.csv", None, None),
    ],
)
def test_conditions_in_names(name, soc, temperature):
    found = [files.stated_in_names([Path(name)], each).get(Path(name)) for each in ("soc", "temperature")]
    assert [field and field.text for field in found] == [soc, temperature]


def test_names_that_only_count_give_no_state_of_charge():
    assert not files.stated_in_names([Path(f"soc{number}.csv") for number in (1, 2, 3)], "soc")
    assert files.short_names([Path("a/x/1.csv"), Path("a/y/1.csv")]) == ["x/1.csv", "y/1.csv"]


@pytest.mark.parametrize(
    ("name", "wanted", "inside", "outside"),
    [
        ("soc", "10%..90%", [0.1, 0.5, 0.903], [0, 0.09, 1, None]),
        ("soc", "0.9..0.1", [0.1, 0.9], [0, 1]),
        ("soc", "1..50", [0.01, 0.5], [0, 1]),
        ("soc", "50%", [0.5, 0.497], [0.49]),
        ("soc", "0.1..", [], [0.1, 0.5]),
        ("temperature", "-10C..10C", [263.15, 284], [253.15, 298.15]),
        ("cycle", "1..50", [1, 50.0, "7"], [0, 51, "first", np.nan]),
        ("cell", "a..b", ["a..b"], ["a", "b"]),
    ],
)
def test_only_takes_a_value_or_a_range(name, wanted, inside, outside):
    assert [own for own in inside + outside if spectra.has_value(own, name, wanted)] == inside


def test_rest_voltages_go_by_temperature_and_history_and_follow_only(arc, tmp_path):
    def read(flags):
        given = _command._parser().parse_args(["fit", "eis", *shlex.split(flags)])
        found = rests.gather(given, [arc(soc=0.2), arc(soc=0.8, temperature=273.15)], Origin())
        return [
            (each.soc.tolist(), each.voltage.tolist(), each.temperature, each.reached_by) for each in found
        ]

    rows = "A;20;3500;25;charge", "A;80;4000;25;charge", "A;20;3250;25;discharge", "B;20;3750;0;charge"
    (path := tmp_path / "rest.csv").write_text("\n".join(["cell;SOC (%);U (mV);T (degC);reached_by", *rows]))
    assert read(f"--rest-voltages '{path}' --only cell=A") == [
        ([0.2, 0.8], [3.5, 4.0], 298.15, "charge"),
        ([0.2], [3.25], 298.15, "discharge"),
    ]
    assert read(f"--rest-voltages '{path}' --only temperature=0C") == [([0.2], [3.75], 273.15, "charge")]
    both_ways = read(f"--rest-voltages '{path}' --column reached_by=way")
    path.write_text(path.read_text().replace("reached_by", "way"))
    assert read(f"--rest-voltages '{path}' --column reached_by=way") == both_ways and len(both_ways) == 3
    assert read("--rest-voltages 3.5 4000mV --reached-by discharge") == [
        ([0.2], [3.5], 298.15, "discharge"),
        ([0.8], [4.0], 273.15, "discharge"),
    ]


def test_a_remedy_names_flags_and_a_name_stays_as_it_is():
    assert in_flags('d/soc=.csv: pass units={"time": "min"}, decimal="," or skip_bad_rows=True.') == (
        'd/soc=.csv: pass --unit time="min", --decimal "," or --skip-bad-rows.'
    )
    assert in_flags("They look like columns=['frequency', None, 'z_real'].").endswith(
        "frequency,none,z_real."
    )


def test_every_example_in_the_help_and_the_manual_parses(command):
    verbs = _command._VERBS
    texts = [_command._EXAMPLES, *(verb.EXAMPLES for verb in verbs.values())]
    texts.append((ROOT / "docs" / "command.md").read_text(encoding="utf-8").replace("\\\n", ""))
    lines = re.findall(r"^ *jaxbatt ([a-z].*)", "\n".join(texts), re.M)
    assert {_command._parser().parse_args(shlex.split(line)).command for line in lines} == set(verbs)
    for name in verbs:
        run = command(f"{name} --help")
        assert run.status == 0 and f"examples: jaxbatt {name}" in run.out


def test_an_interruption_and_a_fault_of_ours(command, monkeypatch):
    def stop(*_):
        raise faults.pop()

    faults = [KeyError("x"), KeyError("x"), KeyboardInterrupt()]
    monkeypatch.setattr(fit, "run", stop)
    assert command("fit a.csv") == (130, "", ["jaxbatt: interrupted."])
    assert "--debug" in command("fit a.csv").errors[0]
    with pytest.raises(KeyError):
        command("fit a.csv --debug")


@pytest.mark.slow
def test_a_second_run_compiles_nothing(tmp_path):
    assert tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"] == {
        "jaxbatt": "jaxbatt.__main__:main"
    }
    jb.save(jb.Circuit("R0-p(R1,C1)", [0.02, 0.01, 2.0]), tmp_path / "circuit.json")
    line = [sys.executable, "-m", "jaxbatt", "simulate", "circuit.json", "--frequencies", "1", "10"]
    own = {
        "HOME": str(tmp_path),
        "USERPROFILE": str(tmp_path),
        "PYTHONPATH": str(ROOT),
        "JAX_LOG_COMPILES": "1",
    }
    environment = {name: v for name, v in os.environ.items() if not name.startswith("JAX_")} | own
    cache, kept = tmp_path / ".cache" / "jaxbatt" / "compiled", []
    for _ in range(2):
        run = subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, check=True)
        kept.append(set(cache.iterdir()))
    assert kept[0] and kept[1] == kept[0] and b"compilation cache hit" in run.stderr
