"""Each law is written once, so all four paths follow it: the spectra at rest and in any state, the solve of
a time step, and the gradients. The truth is the dense linearisation of the nonlinear equations."""

import itertools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import jaxbatt as jb
from jaxbatt._models.physics import kinetics
from jaxbatt._models.physics.particles import Particles
from jaxbatt._models.physics.parts import Capacitor, FilmedSurface


class Adsorbate(jb.AbstractPart):
    """In parallel with the reaction, which it blocks. It depends on all that a part can see."""

    sites: float = 0.5
    rate: float = 0.2

    def rest_state(self, site):
        return {"coverage": jax.nn.sigmoid(2 * site.stoichiometry - 1 - site.potential / 4)}

    def mass(self):
        return {"coverage": self.sites}

    def inward(self, state, site):
        bare = 1 - state["coverage"] / 2
        return site._replace(anodic=bare * site.anodic, cathodic=bare * site.cathodic)

    def current(self, state, site, beneath):
        binding = site.concentration * jnp.exp(2 * site.stoichiometry - 1 - site.potential / 4)
        return beneath + self.rate * (state["coverage"] - (1 - state["coverage"]) * binding)

    def rates(self, state, site, beneath, current):
        return {"coverage": beneath - current}


class Coating(jb.AbstractPart):
    """In series, with an algebraic state and a second state that it drives."""

    resistance: float = 4e-3
    time: float = 0.3

    def rest_state(self, site):
        return {"beneath": site.potential, "memory": 0.0}

    def mass(self):
        return {"beneath": 0.0, "memory": self.time}

    def inward(self, state, site):
        return site._replace(potential=state["beneath"] - 1e-3 * state["memory"])

    def current(self, state, site, beneath):
        return jnp.sinh(site.potential - state["beneath"]) / self.resistance

    def rates(self, state, site, beneath, current):
        return {"beneath": current - beneath, "memory": current - state["memory"]}


PARTS = {
    "film": lambda u: {"film": jb.Film(5e-3 * u, 0.02 / u, 1e4)},
    "carbon": lambda u: {"carbon": jb.CarbonBlack(1e5 * u, 0.05)},
    "sizes": lambda u: {"sizes": jb.LogNormalSizes(0.3 * u, 2)},
    "own": lambda u: {"parts": (Coating(4e-3 * u), Adsorbate(0.5 * u))},
}
COMBINATIONS = [names for count in range(5) for names in itertools.combinations(PARTS, count)]
PARTS |= {
    "hysteresis": lambda u: {
        "hysteresis": jb.Hysteresis(
            gap=jb.Formula("0.04 - 0.02 * x"), decay=jb.Curve([0, 1], [10 * u, 30]), state=jb.Formula("x / 2")
        )
    },
    "gradient": lambda u: {"ocp_gradient_exponent": u / 2},
    "kinetics": lambda u: {
        "transfer_coefficient": 0.35 * u,
        "stoichiometry_exponent": 0.3 * u,
        "vacancy_exponent": 1.2 * u,
    },
    "non-ideal": lambda u: {"double_layer_exponent": 0.5 + u / 5, "double_layer_time": 1e3 * u},
    "blend": lambda u: {},
}
LAWS = "hysteresis", "gradient", "kinetics", "non-ideal", "blend"


def second_material(electrode):
    """Its potential is a little steeper than the electrode's own, and it has a loop between two branches."""
    middle = f"{electrode.ocp} + 0.1 * (0.5 - x)"
    lower, upper = jb.Formula(f"{middle} - 0.01"), jb.Formula(f"{middle} + 0.03 * x")
    loop = jb.Hysteresis(lithiation=lower, delithiation=upper, decay=15.0, state=-0.4)
    return jb.Material(
        0.2, 2e-6, 3e-15, 8e4, 1e-6, jb.Formula(middle), hysteresis=loop, transfer_coefficient=0.6
    )


MESH = jb.Mesh(3, 2, 3, 3)
LAPLACE, TEMPERATURE, SHIFT = 2j * np.pi * np.geomspace(1e-2, 1e4, 4), 288.0, 7.0


def build(kind, negative, positive, seed):
    random, changes = np.random.default_rng(seed), {"electrolyte.transference_number": 0.3}
    for side, names in (("negative", negative), ("positive", positive)):
        for name in names:
            changes |= {f"{side}.{key}": v for key, v in PARTS[name](random.uniform(0.5, 2)).items()}
    # Smooth potentials keep the dense solve, whose rounding limits the comparison, well conditioned.
    changes |= {"negative.ocp": jb.Formula("0.3 - 0.2 * x * x"), "positive.ocp": jb.Formula("4.4 - x")}
    cell = jb.replace(jb.cells.chen2020(), changes)
    for side, names in (("negative", negative), ("positive", positive)):
        if "blend" in names:
            cell = jb.replace(cell, {f"{side}.blend": second_material(getattr(cell, side))})
    if kind is jb.HalfCell:
        shared = ("transfer_coefficient", "double_layer_exponent", "double_layer_time")
        laws = {name: getattr(cell.negative, name) for name in shared}
        foil = jb.LithiumMetal(10.0, 0.1, sei=jb.PorousSEI(1e-6, 0.1, 1e-11), **laws)
        cell = jb.replace(cell, {"negative": foil})
    if kind is not jb.GroupedSPMe:
        return kind(cell, MESH)
    own = {f"{side}.parts": getattr(cell, side).parts for side in ("negative", "positive")}
    return jb.replace(jb.GroupedSPMe.from_cell(jb.replace(cell, dict.fromkeys(own, ())), MESH), own)


def dense(model, state, current):
    """The mass, and the Jacobians of the rates and the voltage by the state and the current."""
    x, unravel = ravel_pytree(state)

    def equations(x, current):
        point = unravel(x), current, TEMPERATURE
        return ravel_pytree(model.rates(*point))[0], model.voltage(*point)

    mass = jax.tree.map(lambda m, leaf: jnp.broadcast_to(m, leaf.shape), model.mass(), state)
    return ravel_pytree(mass)[0], jax.jacfwd(equations, (0, 1))(x, current)


def solved(matrix, b):
    """With the rows scaled, and refined in extended precision where the platform has it."""
    scale = 1 / np.abs(matrix).max(axis=1)
    matrix, b, x = scale[:, None] * matrix, scale * b, np.zeros(len(b), np.clongdouble)
    for _ in range(3):
        x += np.linalg.solve(matrix, (b - matrix.astype(np.clongdouble) @ x).astype(complex))
    return x.astype(complex)


def spectrum(mass, jacobians):
    (a, b), (c, d) = jacobians
    return np.array([c @ solved(s * np.diag(mass) - a, b) + d for s in LAPLACE])


def check(model, seed, gradients=False):
    """Compare each path with the dense linearisation, and return what the paths gave."""
    random = np.random.default_rng(seed)
    soc, current, temperature = random.uniform(0.2, 0.8), random.uniform(-4, 4), jnp.asarray(TEMPERATURE)
    model = jax.tree.map(jnp.asarray, model)
    direction = jax.tree.map(lambda x: x * random.uniform(-1, 1, x.shape), model)

    def paths(model):
        x, unravel = ravel_pytree(model.rest_state(soc, temperature))
        noise, load = np.random.default_rng(seed).uniform(-1, 1, (2, len(x)))
        states = jnp.stack([x, x + 0.003 * noise])
        point = unravel(states[1]), jnp.asarray(current), temperature
        fast = model.impedance(LAPLACE, soc, temperature), model.transfer(LAPLACE, *point, model.voltage)
        step = ravel_pytree(model.factorise(*point, SHIFT)(unravel(load)))[0]
        full = jax.vmap(lambda x, i: dense(model, unravel(x), i))(states, jnp.array([0.0, current]))
        return (fast, full), (step, load)

    def run(model, direction):
        if gradients:
            return jax.jvp(paths, (model,), (direction,), has_aux=True)
        values, extra = paths(model)
        return values, None, extra

    (fast, full), slopes, (step, load) = jax.device_get(eqx.filter_jit(run)(model, direction))
    rest, disturbed = (jax.tree.map(lambda leaf, i=i: leaf[i], full) for i in (0, 1))
    np.testing.assert_allclose(fast, [spectrum(*rest), spectrum(*disturbed)], rtol=1e-10)
    truth = solved(SHIFT * np.diag(disturbed[0]) - disturbed[1][0][0], load).real
    np.testing.assert_allclose(step, truth, rtol=0, atol=1e-10 * np.abs(truth).max())
    if not gradients:
        return *fast, step
    for i, (mass, ((a, b), (c, _))) in enumerate((rest, disturbed)):
        d_mass, ((da, db), (dc, dd)) = jax.tree.map(lambda leaf, i=i: leaf[i], slopes[1])
        for s, slope, z in zip(LAPLACE, slopes[0][i], fast[i], strict=True):
            x = solved(matrix := s * np.diag(mass) - a, b)
            dx = solved(matrix, db - (s * np.diag(d_mass) - da) @ x)
            assert abs(slope - (dc @ x + c @ dx + dd)) < 1e-10 * abs(z)
    return *fast, step, slopes[0][0]


def cases():
    """Every combination of parts, for every model. A full cell takes two at a time, one on each side."""
    for kind in (jb.SPM, jb.SPMe, jb.GroupedSPMe, jb.DFN, jb.HalfCell):
        pairs = zip(COMBINATIONS[:8], COMBINATIONS[:7:-1], strict=True)
        pairs = [((), names) for names in COMBINATIONS] if kind is jb.HalfCell else list(pairs)
        for seed, (negative, positive) in enumerate(pairs):
            name = f"{kind.__name__}-{'+'.join(negative)}-{'+'.join(positive)}"
            yield pytest.param(kind, negative, positive, seed, id=name)


EVERYTHING = COMBINATIONS[-1]


@pytest.mark.parametrize(("kind", "negative", "positive", "seed"), list(cases()))
@pytest.mark.exhaustive
def test_every_combination_of_parts_equals_the_dense_linearisation(kind, negative, positive, seed):
    check(build(kind, negative, positive, seed), seed)


@pytest.mark.parametrize(
    "kind", [jb.DFN, *(pytest.param(k, marks=pytest.mark.slow) for k in (jb.SPMe, jb.HalfCell))]
)
def test_all_parts_together_equal_the_dense_linearisation(kind):
    check(build(kind, (), EVERYTHING, 0), 0)


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(kind, marks=pytest.mark.slow if kind is jb.SPMe else pytest.mark.exhaustive)
        for kind in (jb.SPMe, jb.DFN, jb.HalfCell)
    ],
)
def test_the_laws_of_real_electrodes_together_equal_the_dense_linearisation(kind):
    check(build(kind, ("hysteresis", "non-ideal"), (*LAWS, "film", "sizes"), 3), 3)


@pytest.mark.exhaustive
def test_the_gradients_of_those_laws_equal_those_of_the_dense_linearisation():
    check(build(jb.SPM, LAWS, (), 4), 4, gradients=True)


def _doubled(law):
    return lambda *arguments: 2 * law(*arguments)


CHANGES = {
    "film": (FilmedSurface, "current", _doubled),
    "double layer": (Capacitor, "capacitance", _doubled),
    "reaction": (kinetics, "butler_volmer", _doubled),
    # The equilibrium now moves with the salt, which no built-in law does.
    "salt": (
        kinetics,
        "butler_volmer",
        lambda law: lambda i, eta, at, alpha: law(i, eta + (at.concentration - 1) / 50, at, alpha),
    ),
    "diffusion": (Particles, "inflow", _doubled),
}


@pytest.fixture(scope="module")
def unchanged():
    return check(build(jb.SPM, ("film",), (), 1), 1, gradients=True)


@pytest.mark.slow
@pytest.mark.parametrize("law", ["film", "double layer", "reaction", "diffusion"])
def test_a_change_to_one_law_moves_all_four_paths(law, unchanged, monkeypatch):
    owner, name, change = CHANGES[law]
    monkeypatch.setattr(owner, name, change(getattr(owner, name)))
    for new, old in zip(check(build(jb.SPM, ("film",), (), 1), 1, gradients=True), unchanged, strict=True):
        assert np.abs(new / old - 1).max() > 1e-3


@pytest.mark.parametrize("kind", [jb.SPMe, jb.DFN, jb.HalfCell])
@pytest.mark.exhaustive
def test_all_laws_changed_at_once_with_gradients(kind, monkeypatch):
    for owner, name, change in CHANGES.values():
        monkeypatch.setattr(owner, name, change(getattr(owner, name)))
    check(build(kind, (), EVERYTHING, 2), 2, gradients=True)


def test_a_part_in_series_keeps_its_digits_in_float32():
    cell = jb.replace(
        jb.cells.chen2020(), {"negative.film": jb.Film(1e-6, 0.02), "positive.parts": Coating(1e-6)}
    )
    frequency = np.geomspace(1e-6, 1e6, 13)
    truth = jb.impedance(jb.SPM(cell), frequency, soc=0.5)
    with jax.enable_x64(False):
        single = jb.impedance(jb.SPM(jax.tree.map(np.float32, cell)), frequency, soc=0.5)
    assert single.dtype == np.complex64
    np.testing.assert_allclose(single, truth, rtol=1e-3)


def test_faults_in_a_part_are_named():
    class Misspelt(Coating):
        def rates(self, state, site, beneath, current):
            return {"benaeth": current - beneath, "memory": 0.0}

    class Vector(Coating):
        def rest_state(self, site):
            return {"beneath": site.potential, "memory": jnp.zeros(3)}

    cell = jb.cells.chen2020()
    for part, method in ((Misspelt(), "Misspelt.rates"), (Vector(), "Vector.rest_state")):
        with pytest.raises(TypeError, match=f"{method} must return a dict of single numbers"):
            jb.impedance(jb.SPM(jb.replace(cell, {"positive.parts": [part]})), 1.0, soc=0.5)
    with pytest.raises(TypeError, match=r"instances of jaxbatt\.AbstractPart"):
        jb.replace(cell, {"positive.parts": [jb.Film(1e-3, 0.1)]})


def test_a_reduced_model_refuses_the_physics_that_it_does_not_declare():
    class Richer(jb.Electrode):
        swelling: float = 0.0

    cell = jb.cells.chen2020()
    for reduce in (jb.FractionalECM, jb.GroupedSPMe.from_cell):
        with pytest.raises(ValueError, match=r"cannot represent cell\.positive\.parts"):
            reduce(jb.replace(cell, {"positive.parts": [Coating()]}))
        with pytest.raises(ValueError, match=r"cannot represent cell\.negative\.swelling"):
            reduce(jb.replace(cell, {"negative": Richer(**vars(cell.negative), swelling=0.1)}))


class Offset(jb.AbstractPart):
    """A potential that is held at rest, under a name that a built-in variable has."""

    volts: float

    def rest_state(self, site):
        return {"lithium": self.volts}

    def mass(self):
        return {"lithium": 1.0}

    def inward(self, state, site):
        return site._replace(potential=site.potential - state["lithium"])

    def rates(self, state, site, beneath, current):
        return {"lithium": 0.0}


def test_the_rest_state_follows_parts_that_shift_the_potential_and_no_variable_is_hidden():
    plain = jb.SPM(jb.cells.chen2020(), MESH)
    shifted = jb.replace(plain, {"cell.positive.parts": [Offset(0.02), Offset(0.01)]})

    @jax.jit
    def at_rest(model):
        point = model.rest_state(0.5, TEMPERATURE), 0.0, TEMPERATURE
        largest = jnp.abs(ravel_pytree(model.rates(*point))[0]).max()
        return largest, model.open_circuit_voltage(0.5, TEMPERATURE), model.variables(*point)

    (_, before, old), (largest, after, new) = jax.device_get([at_rest(plain), at_rest(shifted)])
    assert largest < 1e-10
    assert after - before == pytest.approx(0.03, abs=1e-12)
    names = "positive_lithium", "positive_lithium_", "positive_lithium__"
    assert [float(new[name]) for name in names] == pytest.approx([float(old["positive_lithium"]), 0.02, 0.01])


def test_a_part_that_passes_nothing_leaves_the_double_layer_and_must_know_its_heat():
    class Blocked(jb.AbstractPart):
        def current(self, state, site, beneath):
            return 0.0

    model = jb.SPM(
        jb.replace(jb.cells.chen2020(), {"positive.parts": Blocked(), "negative.parts": Blocked()})
    )
    elastance = sum(1 / side.capacitance for side in model.equations(jnp.asarray(TEMPERATURE)).interfaces)
    np.testing.assert_allclose(jb.impedance(model, 1.0, soc=0.5), elastance / (2j * np.pi), rtol=1e-12)
    with pytest.raises(TypeError, match="Blocked has a current of its own"):
        jb.impedance(jb.Thermal(model, 70.0, 0.1), 1.0, soc=0.5)
