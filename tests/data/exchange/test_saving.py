import dataclasses
import datetime
import json
import os
import pathlib
import random
import sys

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbatt as jb

CELL = jb.cells.chen2020()
FREQUENCY = np.logspace(-1, 3, 5)


class Arc(jb.AbstractClosedFormModel):
    resistance: float
    time: float = 0.01

    def impedance(self, s, soc, temperature):
        return self.resistance / (1 + s * self.time)


class Network(eqx.Module):
    layers: eqx.nn.MLP
    scale: float = eqx.field(converter=lambda millivolts: millivolts / 1000)

    def __call__(self, x):
        return 4 + self.scale * self.layers(x)


def network(seed, activation=jnp.tanh):
    return Network(eqx.nn.MLP("scalar", "scalar", 3, 1, activation, key=jax.random.key(seed)), 5.0 + seed)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.json"


def assert_identical(a, b):
    """The same types and the same bits, all the way down."""
    if isinstance(a, np.generic):
        a = a.item()
    assert type(a) is type(b)
    if dataclasses.is_dataclass(a):
        for field in dataclasses.fields(a):
            assert_identical(getattr(a, field.name), getattr(b, field.name))
    elif hasattr(a, "items"):
        assert_identical(list(a.items()), list(b.items()))
        assert getattr(a, "units", None) == getattr(b, "units", None)
    elif isinstance(a, list | tuple):
        for pair in zip(a, b, strict=True):
            assert_identical(*pair)
    elif isinstance(a, np.ndarray | jax.Array):
        assert (a.dtype, a.shape, a.tobytes()) == (b.dtype, b.shape, b.tobytes())
    else:
        assert a is b or repr(a) == repr(b)


def round_trip(obj, path, template=None):
    jb.save(obj, path)
    json.loads(path.read_text("ascii"), parse_constant=pytest.fail)
    loaded = jb.load(path, template)
    assert_identical(obj, loaded)
    return loaded


def edited(obj, path, change):
    jb.save(obj, path)
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))
    return path


RICH = jb.replace(
    CELL,
    {
        "negative.diffusivity": jb.Curve([0, 0.4, 1], [1e-15, 3e-14, 1e-14], method="monotone", log=True),
        "negative.film": jb.Film(1e-3, 0.1),
        "negative.sizes": jb.LogNormalSizes(0.3, count=3),
        "positive.ocp": jb.CorrectedOCP.between(CELL.positive.ocp, 0.2, 0.9),
        "positive.sizes": jb.DiscreteSizes([0.5, 1.5], [1, 2]),
        "positive.ocp.base.coefficients[1]": -1 / 3,
    },
)


@pytest.mark.parametrize(
    "build",
    [lambda cell: cell, jb.SPM, jb.SPMe, jb.GroupedSPMe.from_cell, lambda c: jb.DFN(c, jb.Mesh(3, 2, 3))],
)
def test_cells_and_models_come_back_exactly_and_compile_nothing_new(build, path):
    model = build(RICH)
    loaded = round_trip(model, path)
    assert jax.tree.structure(loaded) == jax.tree.structure(model)
    assert [jax.typeof(leaf) for leaf in jax.tree.leaves(loaded)] == list(
        map(jax.typeof, jax.tree.leaves(model))
    )
    assert "jaxbatt." not in path.read_text()


def test_measurements_and_plain_values_come_back_exactly(path):
    labels = {
        "@type": "Cell",
        "Zelle": "Ω \ud800",
        "when": datetime.datetime(2024, 2, 29, 12, 30, tzinfo=datetime.UTC),
        "day": datetime.date(2024, 2, 29),
        "file": pathlib.Path("a/b.csv"),
        "odd": (np.nan, -np.inf, 1 - 2j, None, True, 2**70, {1: [], (2, 3): {}}),
    }
    everything = {
        "spectrum": jb.Spectrum([1, 2], [0.1 - 0.2j, 1 / 3], 0.5, labels=labels, sigma=[1 + 2j, 3 + 4j]),
        "series": [jb.TimeSeries([0, 1], -1.0), jb.RestVoltage(0.5, 3.7, sigma=1e-3)],
        "parameters": jb.parameters(RICH),
        "empty": np.zeros((0, 3)),
    }
    round_trip(everything, path)


@pytest.mark.parametrize("dtype", ["float64", "float32", "complex128", "complex64", "int64", "uint8"])
def test_random_bits_survive(dtype, path):
    array = np.frombuffer(np.random.default_rng(0).bytes(4800), dtype).reshape(3, -1).copy()
    if array.dtype.kind in "fc":
        array[np.isnan(array)] = np.nan
        array[0, :4] = [np.inf, -np.inf, -0.0, np.nan]
    round_trip([array, array[1, 1, ...], jnp.asarray(array), array.real > 0], path)


def test_a_users_modules_and_functions_come_from_the_template_and_their_numbers_from_the_file(path):
    def diffusivity(x):
        return 1e-14 * (1 + x)

    def build(seed):
        changes = {
            "positive.ocp": network(seed),
            "positive.diffusivity": diffusivity,
            "area": 1.0 + seed,
        }
        return jb.replace(CELL, changes)

    model = jb.SPM(build(0))
    jb.save(model, path)
    for template in (jb.SPM(build(1)), build(1)):
        assert eqx.tree_equal(jb.load(path, template=template), model)
    with pytest.raises(ValueError, match=r"At cell.positive.diffusivity.*your own code.*template="):
        jb.load(path)
    wrong = jb.replace(build(1), {"positive.ocp": network(1, jax.nn.relu)})
    with pytest.raises(ValueError, match=r"activation: 'tanh'.*The template has 'relu'"):
        jb.load(path, wrong)


def test_a_users_electrode_part_comes_from_the_template_of_its_cell(path):
    class Layer(jb.AbstractPart):
        farads: float

        def rest_state(self, site):
            return ()

        def mass(self):
            return ()

        def rates(self, state, site, beneath, current):
            return ()

    cell, template = (jb.replace(CELL, {"negative.parts": [Layer(farads)]}) for farads in (0.3, 1.0))
    jb.save(jb.DFN(cell), path)
    assert jb.load(path, template).cell.negative.parts == (Layer(0.3),)
    with pytest.raises(ValueError, match=r"negative.parts.0: 'Layer' is your own code"):
        jb.load(path)
    with pytest.raises(ValueError, match=r"BPX cannot hold .*negative.parts"):
        jb.write_bpx(cell, path)


def test_a_record_that_only_an_exported_one_holds_is_saved(path, monkeypatch):
    inner = dataclasses.make_dataclass("Inner", [("height", float)])
    outer = dataclasses.make_dataclass("Outer", [("peaks", tuple[inner, ...] | None)])
    inner.__module__ = outer.__module__ = "jaxbatt.example"
    monkeypatch.setattr(jb, "Outer", outer, raising=False)
    jb.save(record := outer((inner(2.0),)), path)
    assert jb.load(path) == record


def test_the_numbers_inside_any_pytree_are_saved(path):
    jb.save(jax.tree_util.Partial(jnp.multiply, 3.0), path)
    assert jb.load(path, jax.tree_util.Partial(jnp.multiply, 0.0))(2.0) == 6


def test_a_fit_comes_back_whole(path):
    spectra = [
        jb.Spectrum(FREQUENCY, r / (1 + 0.05j * FREQUENCY) + 1e-4, labels={"cell": name})
        for name, r in [("A", 0.02), ("B", 0.03)]
    ]
    free = {"resistance": jb.Free(1e-3, 1, per="cell"), "time": (1e-4, 1)}
    result = jb.fit(Arc(0.1), spectra, free=free, starts=1)
    loaded = round_trip(result, path, template=Arc(1.0))
    assert loaded.summary() == result.summary()
    assert loaded.model_for(spectra[1]).resistance == result.parameters["resistance"][1]


def test_a_field_that_a_file_predates_gets_its_default(path):
    def forget(document):
        del document["content"]["mesh"], document["content"]["cell"]["series_inductance"]

    assert_identical(jb.SPM(CELL), jb.load(edited(jb.SPM(CELL), path, forget)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(version=2), "version 2, which is newer"),
        (lambda d: d.update(version="1"), "damaged"),
        (lambda d: d.pop("format"), "not written by jaxbatt.save"),
        (lambda d: d["content"].update(colour=1), "no field 'colour'.*upgrade"),
        (lambda d: d["content"].pop("area"), "lacks its field 'area'"),
        (lambda d: d["content"].update(area=-1), "area must be positive"),
        (lambda d: d["content"]["positive"].update(radius="big"), "At positive: .*radius"),
        (lambda d: d["content"]["negative"]["diffusivity"].update(log="no"), "Curve.log cannot be 'no'"),
        (lambda d: d["content"]["negative"]["ocp"].update(template="print(x)"), "may not hold"),
        (lambda d: d["content"]["negative"]["ocp"].update(coefficients=[1]), "may not hold"),
        (lambda d: d["content"].update({"@type": "this.s"}), "'this.s' is unknown"),
        (lambda d: d["content"].update({"@type": "code", "@name": "this.s"}), "your own code"),
    ],
)
def test_a_newer_or_damaged_file_is_refused_with_its_cause(path, change, message):
    with pytest.raises(ValueError, match=message):
        jb.load(edited(RICH, path, change))
    assert "this" not in sys.modules


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\x80\x04pickle", "not JSON"),
        (b"[" * 200_000, "damaged"),
        (b'{"format": "jaxbatt", "version": 1, "content": ' + b"[" * 600 + b"]" * 600 + b"}", "too deeply"),
        (b'{"version": 1, "version": 1}', "given twice"),
        (b'{"Parameterisation": {}}', "read_bpx"),
    ],
    ids=range(6),
)
def test_other_files_are_refused(path, content, message):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=message):
        jb.load(path)


def test_a_file_beyond_the_limit_is_refused_unread(path):
    path.touch()
    os.truncate(path, 2_000_000_000)
    with pytest.raises(ValueError, match="the limit is 1,000 MB"):
        jb.load(path)


def entries(node):
    for key in list(node) if isinstance(node, dict) else range(len(node))[:2]:
        yield node, key
        if isinstance(node[key], dict | list):
            yield from entries(node[key])


def test_junk_anywhere_loads_or_gives_an_error_that_names_the_file(path):
    jb.save([jb.SPM(RICH), jb.Spectrum([1, 2], [1, 2]), {1: (2,)}, jb.parameters(CELL.separator)], path)
    text, rng = path.read_text(), random.Random(0)
    junk = [None, [], {}, "", "array", True, -1, 10**400, [[1], 2], {"@type": []}, {"@type": "tuple"}]
    refused = 0
    for _ in range(200):
        document = json.loads(text)
        node, key = rng.choice(list(entries(document)))
        node[key] = rng.choice(junk)
        path.write_text(json.dumps(document)[: rng.choice([None] * 9 + [rng.randrange(2000)])])
        try:
            jb.load(path)
        except ValueError as error:
            assert "saved.json" in str(error)
            refused += 1
    assert refused > 150


def test_a_failed_save_leaves_the_old_file_and_nothing_else(path, monkeypatch):
    jb.save(CELL, path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=r"At labels.odd: .*object cannot be saved"):
        jb.save(jb.Spectrum([1], [1], labels={"odd": object()}), path)
    with pytest.raises(ValueError, match=r"cannot be saved.*area must be positive"):
        jb.save(eqx.tree_at(lambda cell: cell.area, CELL, -CELL.area), path)
    with pytest.raises(ValueError, match="outside jit"):
        jax.jit(lambda cell: jb.save(cell, path))(CELL)
    with pytest.raises(TypeError, match="object first"):
        jb.save(path, CELL)

    def full(_):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        jb.save(RICH, path)
    assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], before)


def test_saving_again_keeps_a_link_and_the_permissions(path):
    jb.save(CELL, path)
    path.chmod(0o640)
    (link := path.with_name("link.json")).symlink_to(path)
    jb.save(RICH, link)
    assert link.is_symlink()
    assert path.stat().st_mode & 0o777 == 0o640
    assert_identical(RICH, jb.load(path))
