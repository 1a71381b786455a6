"""Record what a release promises, for the tests in tests/promises.

    git worktree add ../release 84759cb    # release 0.1.0
    python tools/record_promises.py ../release

It imports jaxbatt from that checkout, and writes into this one. A file that exists is never rewritten.
"""

import argparse
import dataclasses
import inspect
import json
import re
import runpy
import sys
from pathlib import Path

import jax
import numpy as np

ROOT = Path(__file__).parents[1]
RECORDS = ROOT / "tests" / "promises" / "records"
SAVED = ROOT / "tests" / "data" / "exchange" / "version_1"

parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
parser.add_argument("release", type=Path, help="a checkout of the release")
RELEASE = parser.parse_args().release.resolve()
sys.path[:0] = [str(RELEASE), str(ROOT / "tests" / "promises")]
jax.config.update("jax_enable_x64", True)

import cases  # noqa: E402
import signatures  # noqa: E402

import jaxbatt as jb  # noqa: E402


def names():
    """Every public name with its arguments, or None if it takes none. Only documented members count."""
    documented = runpy.run_path(ROOT / "tools" / "site" / "public.py")["members"]
    found = {}
    for module in (jb, jb.cells, jb.datasets, jb.plot):
        for name in module.__all__:
            thing, name = getattr(module, name), f"{module.__name__}.{name}".removeprefix("jaxbatt.")
            found[name] = signatures.describe(thing) if callable(thing) else None
            if not inspect.isclass(thing):
                continue
            fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
            for field in [
                *(field.name for field in fields),
                *(thing._fields if tuple in thing.__mro__ else ()),
            ]:
                found[f"{name}.{field}"] = None
            members = list(documented(thing))
            if issubclass(thing, jb.AbstractStateModel):
                members += [member for member in dir(jb.AbstractStateModel) if not member.startswith("_")]
            if any("__call__" in vars(ancestor) for ancestor in thing.__mro__):
                members.append("__call__")
            for member in members:
                value = getattr(thing, member)
                found[f"{name}.{member}"] = signatures.describe(value) if callable(value) else None
    return {name: arguments for name, arguments in found.items() if not re.search(r"\._(?!_)", name)}


def flags():
    """The flags of each verb of the command."""
    from jaxbatt import _command

    return signatures.flags(_command._parser())


def parameters():
    """The unit and the value at each path."""
    things = {name: cases.model(name) for name in cases.ALL}
    things |= {name: getattr(jb.cells, name)() for name in jb.cells.__all__}
    tables = {name: jb.parameters(thing) for name, thing in things.items()}
    return {
        name: {path: [table.units[path], np.asarray(value).tolist()] for path, value in table.items()}
        for name, table in tables.items()
    }


def states():
    return {
        name: cases.shapes(cases.rest_state(name)) for name in cases.ALL if name not in cases.CLOSED_FORMS
    }


def spectra():
    def parts(z):
        return [np.real(z).tolist(), np.imag(z).tolist()]

    nonlinear = cases.WITH_PARTS + cases.CIRCUITS
    wanted = {
        cases.spectra: cases.ALL,
        cases.default_mesh_spectra: cases.PLAIN,
        cases.shares: [*cases.WITH_PARTS, "FractionalECM"],
        cases.operando: nonlinear,
    }
    return {f.__name__: {name: parts(f(name)) for name in models} for f, models in wanted.items()}


def gradients():
    found = {}
    for name in cases.WITH_PARTS + cases.CIRCUITS + cases.CLOSED_FORMS:
        paths = [path for path, value in jb.parameters(cases.model(name)).items() if np.ndim(value) == 0]
        found[name] = dict(zip(paths, cases.gradient(name, paths).tolist(), strict=True))
    return found


def runs():
    found = {}
    for name in cases.WITH_PARTS + cases.CIRCUITS:
        solution = cases.run(name, tolerance=1e-8)
        assert solution.status.completed, solution.status
        found[name] = {
            "voltage": solution.voltage.tolist(),
            "charge": solution.charge.tolist(),
            "columns": list(solution.to_columns()),
            "reasons": solution.status.reasons,
            "last values": {key: values[-1].tolist() for key, values in solution.variables.items()},
        }
    return found


def records():
    """One of each kind of record that `save` takes and that the older files lack."""
    model = cases.model("SEIModel")
    (spectrum,) = jb.synthetic_spectra(model, np.logspace(1, 4, 13), 0.5, noise=1e-3, labels={"cell": "A"})
    free = {"series_resistance": (1e-3, 0.1), "cpe_coefficient": jb.Free(0.1, 10, log_prior=(1.0, 3.0))}
    return {
        "spectrum": jb.Spectrum([10, 1], [2 - 1j, 3 - 2j], 0.5, 283.15, {"cycle": 3}, sigma=0.01 + 0.02j),
        "rest voltage": jb.RestVoltage([0.2, 0.8], [3.5, 4.0], sigma=1e-3),
        "parameters": jb.parameters(model),
        "check": jb.kramers_kronig(spectrum),
        "fit": jb.fit(model, spectrum, free, jb.Weights(loss="huber", window=(20, 1e4)), starts=1),
        "identifiability": jb.identifiability(model, spectrum, free),
        "surface": jb.cost_surface(model, spectrum, free, points=3),
        "profiles": jb.Profiles({"thickness": np.ones(2)}, {"thickness": np.zeros(2)}, {"thickness": "m"}),
        "settings": [free, jb.Weights("unit", bands=[(1, 10, 2)]), jb.DifferentialEvolution(), jb.LBFGSB()],
        "steps": [jb.ConstantCurrent(-1.0, 60.0), jb.ConstantVoltage(4.2, until_current=0.1), jb.Rest(60.0)],
    }


def write_record(content, path):
    """JSON with a line for each entry of the first two levels, which keeps it short and searchable."""

    def text(node, depth):
        if depth == 2 or not isinstance(node, dict):
            return json.dumps(node, ensure_ascii=False)
        lines = [f"{' ' * (depth + 1)}{json.dumps(key)}: {text(v, depth + 1)}" for key, v in node.items()]
        return "{\n" + ",\n".join(lines) + f"\n{' ' * depth}}}"

    path.write_text(text(content, 0) + "\n", encoding="utf-8")


def first_release():
    writers = {
        SAVED / "parts.json": lambda path: jb.save({n: cases.model(n) for n in cases.WITH_PARTS}, path),
        SAVED / "records.json": lambda path: jb.save(records(), path),
        SAVED / "chen2020_bpx.json": lambda path: jb.write_bpx(jb.cells.chen2020(), path),
        SAVED / "spectrum.csv": lambda path: jb.write_table(
            jb.load(SAVED / "records.json")["spectrum"], path
        ),
        SAVED / "sweep_SPM.npy": lambda path: cases.sweep(cases.model("SPM"), path),
        SAVED / "sweep_SEIModel.npy": lambda path: cases.sweep(cases.model("SEIModel"), path),
    }
    for record in (names, parameters, states, spectra, gradients, runs):
        writers[RECORDS / f"{record.__name__}.json"] = lambda path, f=record: write_record(f(), path)
    return writers


def later_release(version):
    """It adds its names, its flags, and a file of what it is the first to save."""
    saved = runpy.run_path(ROOT / "tools" / f"saved_by_{version.rpartition('.')[0].replace('.', '_')}.py")
    return {
        RECORDS / f"names_{version}.json": lambda path: write_record(names(), path),
        RECORDS / f"flags_{version}.json": lambda path: write_record(flags(), path),
        SAVED / f"release_{version}.json": lambda path: jb.save(saved["content"](), path),
    }


def main():
    assert Path(jb.__file__).is_relative_to(RELEASE), f"jaxbatt was imported from {jb.__file__}"
    writers = first_release() if jb.__version__ == "0.1.0" else later_release(jb.__version__)
    RECORDS.mkdir(exist_ok=True)
    for path, write in writers.items():
        if not path.exists():
            write(path)
            print("wrote", path.relative_to(ROOT), flush=True)


if __name__ == "__main__":
    main()
