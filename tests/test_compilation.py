"""What compiles, and what a user is told meanwhile."""

import contextlib
import time

import jax
import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt._numerics import waiting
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
