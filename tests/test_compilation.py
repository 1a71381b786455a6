"""What compiles, and what a user is told meanwhile."""

import contextlib
import gc
import time
import weakref

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt._numerics import padding, short_calls, waiting
from jaxbatt._numerics.compile import jit
from jaxbatt._numerics.padding import size_class


class Pair(jb.AbstractStateModel):
    resistance: float
    capacitance: float

    def rest_state(self, soc, temperature):
        return 0.0

    def mass(self):
        return self.capacitance

    def rates(self, state, current, temperature):
        return current - state / self.resistance

    def voltage(self, state, current, temperature):
        return 3.7 + state

    def factorise(self, state, current, temperature, shift):
        return lambda b: b / (shift * self.capacitance + 1 / self.resistance)


class Arc(jb.AbstractClosedFormModel):
    resistance: float
    capacitance: float

    def impedance(self, s, soc, temperature):
        return (1 + soc) * self.resistance / (1 + s * self.resistance * self.capacitance)


@contextlib.contextmanager
def no_compilation():
    names = []

    def note(event, seconds, fun_name="", **_):
        names.extend([fun_name] * event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(note)
    try:
        yield
    finally:
        jax.monitoring.unregister_event_duration_listener(note)
    assert not names


def test_a_class_holds_its_size_and_wastes_little():
    for count in [*range(1, 3000), 10**6 + 1]:
        assert count <= size_class(count) == size_class(size_class(count))
        assert size_class(count) <= count * (1.75 if count < 12 else 1.5 if count <= 1024 else 1.125)


def test_another_number_of_samples_compiles_nothing_and_changes_nothing():
    model, clock = Pair(0.02, 100.0), np.arange(700.0)
    current = np.where(clock < 560, np.random.default_rng(0).uniform(-3, 3, 700), 1.0)
    unpadded = jax.jit(lambda: jb.simulate(model, clock[:600], current[:600]))()
    jb.simulate(model, clock[:601], current[:601])
    with no_compilation():
        runs = {count: jb.simulate(model, clock[:count], current[:count]) for count in (1, 550, 600, 700)}
    assert all(run.voltage.shape == (count,) and run.reached.all() for count, run in runs.items())
    assert runs[600].status.steps == unpadded.status.steps
    for name in "time", "voltage", "charge", "final_state":
        np.testing.assert_allclose(getattr(runs[600], name), getattr(unpadded, name), rtol=1e-12, atol=1e-12)


def test_another_number_of_frequencies_or_states_compiles_nothing():
    model = Arc(0.02, 3.0)
    jb.impedance(model, np.logspace(-2, 3, 60), np.linspace(0, 1, 9))
    for frequencies, states in (59, 9), (61, 8), (50, 11):
        frequency, soc = np.logspace(-2, 3, frequencies), np.linspace(0, 1, states)
        with no_compilation():
            z = jb.impedance(model, frequency, soc)
        np.testing.assert_allclose(z, np.outer(1 + soc, 0.02 / (1 + 0.12j * np.pi * frequency)), rtol=1e-13)


def test_a_size_that_keeps_coming_is_cut_on_the_device_to_the_same_numbers():
    model, frequency, soc = Arc(0.02, 3.0), np.logspace(-2, 3, 57), np.linspace(0, 1, 10)
    for _ in range(padding._CUTS_WORTH_A_PROGRAM + 2):
        z = jb.impedance(model, frequency, soc)
    np.testing.assert_allclose(z, np.outer(1 + soc, 0.02 / (1 + 0.12j * np.pi * frequency)), rtol=1e-13)
    with pytest.raises(FloatingPointError, match="gave 570 values"):
        jb.impedance(Arc(np.nan, 3.0), frequency, soc)


@pytest.mark.parametrize(("frequencies", "is_few"), [(60, True), (4096, False)])
def test_a_few_spectra_are_one_kernel_with_the_numbers_of_the_plain_program(frequencies, is_few):
    arrays, structure = jax.tree.flatten((jb.SPM(jb.cells.chen2020()), np.logspace(-3, 3, frequencies)))

    def spectrum(arrays):
        return jb.impedance(*jax.tree.unflatten(structure, arrays), soc=0.5)

    program = jax.jit(lambda arrays: short_calls._as_one_kernel(spectrum, arrays)).lower(arrays).compile()
    assert ("xla_cpu_small_call" in program.as_text()) == is_few
    np.testing.assert_allclose(program(arrays), jax.jit(spectrum)(arrays), rtol=1e-12)


def test_a_kernel_may_ignore_its_arguments():
    constant = jax.jit(lambda x: short_calls._as_one_kernel(lambda _: jnp.full(3, 2j), x))
    np.testing.assert_array_equal(constant(np.ones(2)), [2j] * 3)


def test_a_model_is_neither_kept_alive_nor_remembered_with_old_numbers():
    model = jax.tree.map(np.array, jb.SPM(jb.cells.chen2020()))
    before = jb.impedance(model, 1.0, 0.5)
    model.cell.series_resistance[...] += 0.25
    assert jb.impedance(model, 1.0, 0.5) - before == pytest.approx(0.25, rel=1e-12)
    leaf = weakref.ref(model.cell.series_resistance)
    del model
    gc.collect()
    assert leaf() is None

    class Listed(jb.AbstractClosedFormModel):
        resistances: list

        def impedance(self, s, soc, temperature):
            return sum(self.resistances)

    model = Listed([1.0, 2.0])
    assert jb.impedance(model, 1.0) == 3
    model.resistances[0] = 5.0
    assert jb.impedance(model, 1.0) == 7


def test_a_derivative_may_reach_a_model_through_a_closure():
    def resistance(value):
        class Closed(jb.AbstractClosedFormModel):
            def impedance(self, s, soc, temperature):
                return value**2

        return jb.impedance(Closed(), 1.0).real

    assert jax.grad(resistance)(3.0) == 6


def test_a_fit_of_other_numbers_of_spectra_compiles_nothing_and_ignores_the_padding():
    def spectra(frequencies, count):
        frequency, soc = np.logspace(-1, 2, frequencies), np.linspace(0.1, 0.9, count)
        return jb.synthetic_spectra(Arc(0.02, 3.0), frequency, soc=soc, noise=0.01)

    free, data = {"resistance": (0.001, 1), "capacitance": (0.1, 100)}, spectra(19, 4)
    jb.fit(Arc(0.5, 1.0), spectra(21, 5), free)
    with no_compilation():
        result = jb.fit(Arc(0.5, 1.0), data, free)
    assert result.degrees_of_freedom == 2 * 19 * 4 - 2
    assert [len(each) for each in result.predictions] == [19] * 4

    def cost(model):
        errors = [jb.impedance(model, each.frequency, each.soc) / each.impedance - 1 for each in data]
        return np.sum(np.abs(np.array(errors)) ** 2)

    for path, value in result.parameters.items():
        for factor in 1 - 1e-5, 1 + 1e-5:
            assert cost(jb.replace(result.model, {path: factor * value})) > cost(result.model)


@pytest.mark.parametrize(("quiet", "lines"), [("", 1), ("1", 0)])
def test_a_long_compilation_says_so_once(monkeypatch, caplog, quiet, lines):
    class Slow(Arc):
        def impedance(self, s, soc, temperature):
            time.sleep(0.6)
            return s

    with waiting._open:  # An earlier wait has ended.
        monkeypatch.setenv("JAXBATT_QUIET", quiet)
        monkeypatch.setattr(waiting, "PATIENCE", 0.1)
    jb.impedance(Slow(1.0, 1.0), 1.0, 0.5)
    jit(lambda x: x)(1.0)
    said = [record.getMessage() for record in caplog.records if record.name == "jaxbatt"]
    assert len(said) == lines
    assert all("compiling impedance for the Slow" in line for line in said)


def test_a_wait_that_follows_another_at_once_has_its_own_name(monkeypatch, caplog):
    class Slow(Arc):
        def impedance(self, s, soc, temperature):
            time.sleep(0.6)
            return s

    with waiting._open:
        monkeypatch.setenv("JAXBATT_QUIET", "")
        monkeypatch.setattr(waiting, "PATIENCE", 0.1)
    jb.impedance(Arc(1.0, 1.0), np.arange(1.0, 333.0), 0.5)
    jb.impedance(Slow(1.0, 1.0), 1.0, 0.5)
    assert "compiling impedance for the Slow" in caplog.records[-1].getMessage()
