"""A circuit as a model: its elements, gradients, paths and files."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbatt as jb

VALUES = {
    "R": [0.3],
    "C": [2.0],
    "L": [0.4],
    "CPE": [1.7, 0.83],
    "La": [0.6, 0.9],
    "W": [0.2],
    "Wo": [0.3, 1.1],
    "Ws": [0.3, 0.9],
    "G": [0.3, 1.2],
    "Gs": [0.3, 0.8, 0.7],
    "K": [0.3, 1.3],
    "Zarc": [0.3, 0.7, 0.75],
    "TLMQ": [0.3, 2.5, 0.9],
    "T": [0.3, 0.2, 0.5, 1.4],
}
WIDE = np.logspace(-12, 12, 97) / (2 * np.pi)  # Every time constant above is about a second.
ARC = jb.Circuit("R0-p(R1,CPE1)", [0.01, 0.02, 5.0, 0.8])


def davidson_cole(s, resistance, time, exponent):
    return resistance / (1 + s * time) ** exponent


@pytest.fixture(scope="module")
def each_element():
    """The impedance of each kind and its derivatives, forward and in reverse, from one compilation."""

    def spectra(values):
        s = 2j * np.pi * WIDE
        return {kind: jb.Circuit(kind, own).impedance(s, 0.5, 300.0) for kind, own in values.items()}

    def size(values):
        return sum(jnp.sum(jnp.log(jnp.abs(z))) for z in spectra(values).values())

    def slopes(values, kind):
        return jax.jacfwd(lambda own: spectra({kind: own})[kind])(values[kind])

    values = {kind: np.array(own) for kind, own in VALUES.items()}
    both = jax.jit(lambda v: (spectra(v), {kind: slopes(v, kind) for kind in v}, jax.grad(size)(v)))
    return jax.device_get(both(values))


def test_values_and_gradients_are_finite_over_24_decades(each_element):
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(each_element))


def test_elements_follow_their_formulas(each_element):
    s = 2j * np.pi * WIDE
    x, tanh, sqrt = np.sqrt(s), np.tanh, np.sqrt
    beta, reacting, line = sqrt(0.5 + 1.4 * s), sqrt(1 + 0.8 * s), sqrt(0.75 * s**0.9)
    expected = {
        "R": 0.3 + 0 * s,
        "C": 1 / (2 * s),
        "L": 0.4 * s,
        "CPE": 1 / (1.7 * s**0.83),
        "La": (0.6 * s) ** 0.9,
        "W": 0.2 * (1 - 1j) / sqrt(s.imag),
        "Wo": 0.3 / (1.1**0.5 * x * tanh(1.1**0.5 * x)),
        "Ws": 0.3 * tanh(0.9**0.5 * x) / (0.9**0.5 * x),
        "G": 0.3 / sqrt(1 + 1.2 * s),
        "Gs": 0.3 / (reacting * tanh(0.7 * reacting)),
        "K": 0.3 / (1 + 1.3 * s),
        "Zarc": 0.3 / (1 + (0.7 * s) ** 0.75),
        "TLMQ": 0.3 / (line * tanh(line)),
        "T": 0.3 / (beta * tanh(beta)) + 0.2 / (beta * np.sinh(np.where(beta.real < 300, beta, 300))),
    }
    for kind, z in expected.items():
        np.testing.assert_allclose(each_element[0][kind], z, rtol=1e-12, err_msg=kind)
    # Beside a reactance of 10¹¹ Ω, the resistance of an open Warburg element is still a third of Z₀.
    assert each_element[0]["Wo"][0].real == pytest.approx(0.1, rel=1e-9)


@pytest.mark.slow
def test_elements_agree_with_impedance_py(each_element):
    reference = pytest.importorskip("impedance.models.circuits.elements").circuit_elements
    assert set(VALUES) == set(reference) - {"s", "p", "__builtins__"}  # Its own `eval` adds the last.
    for kind, values in VALUES.items():
        with np.errstate(all="ignore"):
            z = reference[kind](values, WIDE.tolist())
        finite = np.isfinite(z)
        np.testing.assert_allclose(each_element[0][kind][finite], z[finite], rtol=1e-10, err_msg=kind)


def test_series_and_parallel_nest():
    frequency = np.logspace(-2, 3, 7)
    s = 2j * np.pi * frequency
    circuit = jb.Circuit("L0-p(C1,R1-p(R2,C2),p(R3,L3))", [1e-3, 0.1, 2, 3, 0.5, 7, 0.2])
    z = 1e-3 * s + 1 / (0.1 * s + 1 / (2 + 3 / (1 + 1.5 * s)) + 1 / 7 + 1 / (0.2 * s))
    np.testing.assert_allclose(jb.impedance(circuit, frequency), z, rtol=1e-13)


def test_a_resistor_of_zero_shorts_its_block():
    shorted = jb.replace(ARC, {"R1": 0.0})
    slopes = jax.jit(jax.grad(lambda circuit: jb.impedance(circuit, 1.0).real))(shorted)
    assert dict(slopes.values) == pytest.approx({"R0": 1, "R1": 1, "CPE1_0": 0, "CPE1_1": 0})


def test_parameters_are_paths():
    changed = jb.replace(ARC, {"CPE1_1": 1})
    assert (changed.CPE1_1, ARC.CPE1_1) == (1.0, 0.8)
    assert jb.parameters(changed).units == {"R0": "Ω", "R1": "Ω", "CPE1_0": "s^α/Ω", "CPE1_1": ""}
    assert changed.arcs()["R1"] == pytest.approx((0.02, 0.1, 5.0))
    with pytest.raises(KeyError, match="Did you mean 'CPE1_"):
        jb.replace(ARC, {"CPE1": 1.0})
    with pytest.raises(ValueError, match="R1 must be zero or positive"):
        jb.replace(ARC, {"R1": -1.0})


def test_a_sweep_gives_each_row_its_own_values():
    z = jb.sweep(ARC, {"R0": np.array([0.01, 0.03])}, [1.0, 10.0])
    np.testing.assert_allclose(z[1] - z[0], 0.02)


def test_a_circuit_is_saved_and_pickled_whole(tmp_path):
    jb.save(ARC, tmp_path / "arc.json")
    for copy in (jb.load(tmp_path / "arc.json"), pickle.loads(pickle.dumps(ARC))):
        assert (copy.text, list(copy.values.items())) == (ARC.text, list(ARC.values.items()))
        assert jax.tree.structure(copy) == jax.tree.structure(ARC)


def test_an_element_of_ones_own_is_saved_with_a_template(tmp_path):
    kind = jb.Element("DC", davidson_cole, ["Ω", "s", ""], [None, None, (0, 1)])
    circuit = jb.Circuit("R0-DC1", [1.0, 2.0, 3.0, 0.5], elements=[kind])
    jb.save(circuit, tmp_path / "own.json")
    loaded = jb.load(tmp_path / "own.json", template=jb.Circuit("R0-DC1", elements=[kind]))
    assert jb.impedance(loaded, 1 / (2 * np.pi)) == pytest.approx(1 + 2 / np.sqrt(1 + 3j))
    with pytest.raises(ValueError, match="Unknown element 'DC1'"):
        jb.Circuit("R0-DC1")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("CPE", davidson_cole, ["Ω", "s", ""]), "is taken"),
        (("D1", davidson_cole, ["Ω", "s", ""]), "letters alone"),
        (("DC", davidson_cole, "Ω"), "a unit for each"),
        (("DC", davidson_cole, ["Ω", "s"]), "function of s and 2 parameters"),
        (("DC", lambda s, r: r / np.sqrt(s), ["Ω"]), "jax.numpy"),
        (("DC", davidson_cole, ["Ω", "s", ""], [None, None, (1, 0)]), r"\(low, high\)"),
    ],
)
def test_a_wrong_element_is_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jb.Circuit("R0", elements=[jb.Element(*arguments)])
