"""A neural ODE: a circuit whose relaxation is a network, trained on a drive cycle through diffrax.

The cell is an SPMe here. For a real one, take `time`, `current` and `voltage` from `jb.read_timeseries`.
"""

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxbatt as jb

TIME, SOC = np.arange(0.0, 600.0, 4.0), 0.7


class Hybrid(jb.AbstractStateModel):
    """Counting charge and the open-circuit voltage are physics. How the overpotential evolves is learned."""

    ocv: jb.Curve
    capacity: float  # A s
    network: eqx.nn.MLP

    def rest_state(self, soc, temperature):
        return {"soc": soc, "lags": jnp.zeros(2)}

    def mass(self):
        return {"soc": self.capacity, "lags": jnp.array([15.0, 100.0])}  # The lags' are in seconds.

    def learned(self, lags, current):
        """The drive of each lag and the overpotential. All vanish at rest, whatever the weights."""
        inputs = jnp.append(lags, current / 10)
        return self.network(inputs) - self.network(0 * inputs)

    def rates(self, state, current, temperature):
        return {
            "soc": current,
            "lags": current / 10 - state["lags"] + self.learned(state["lags"], current)[:2],
        }

    def voltage(self, state, current, temperature):
        return self.ocv(state["soc"]) + 0.2 * self.learned(state["lags"], current)[2]


def drive_cycle(seed):
    """Amperes that wander between a strong discharge and some braking."""
    return np.interp(TIME, TIME[::5], np.random.default_rng(seed).uniform(-10, 4, len(TIME[::5])))


def main(steps=400):
    cell, socs = jb.SPMe(jb.cells.chen2020()), np.linspace(0, 1, 41)
    ocv = jb.Curve(socs, np.asarray(jb.open_circuit_voltage(cell, socs)))
    training, unseen = ((i, jb.simulate(cell, TIME, i, SOC).voltage) for i in map(drive_cycle, (0, 1)))

    def loss(network, current, voltage):
        model = Hybrid(ocv, 5.15 * 3600, network)
        run = jb.simulate(model, TIME, current, SOC, solver=diffrax.Bosh3(), tolerance=1e-2, max_steps=1024)
        return jnp.mean((run.voltage - voltage) ** 2)

    network = eqx.nn.MLP(3, 3, 16, 1, jnp.tanh, key=jax.random.key(0))
    optimiser = optax.adam(optax.cosine_decay_schedule(0.03, steps))
    state = optimiser.init(eqx.filter(network, eqx.is_array))

    @eqx.filter_jit
    def step(network, state, record):
        value, slopes = eqx.filter_value_and_grad(loss)(network, *record)
        updates, state = optimiser.update(slopes, state)
        return eqx.apply_updates(network, updates), state, 1e3 * jnp.sqrt(value)

    before = float(step(network, state, unseen)[2])
    for _ in range(steps):
        network, state, _ = step(network, state, training)
    after = float(step(network, state, unseen)[2])
    print(f"On a drive cycle that it has not seen, the error falls from {before:.0f} to {after:.1f} mV RMS.")
    return before, after


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    main()
