"""A neural network as a material property: learn how the diffusion time varies, through the impedance."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxbatt as jb


class DiffusionTime(eqx.Module):
    """Any module that maps one number to one number is a property."""

    network: eqx.nn.MLP

    def __call__(self, stoichiometry):
        return 5000 * jnp.exp(self.network(4 * stoichiometry - 2))  # seconds, always positive


def main(steps=1500):
    frequency, soc = np.geomspace(2e-4, 1, 20), np.linspace(0.05, 0.95, 19)
    model = jb.GroupedSPMe.from_cell(jb.cells.chen2020())
    truth = jb.Formula("3000 * exp(1.5 * exp(-30 * (x - 0.6)**2))")
    measured = jb.impedance(jb.replace(model, {"positive.diffusion_time": truth}), frequency, soc)

    def loss(learned):
        z = jb.impedance(jb.replace(model, {"positive.diffusion_time": learned}), frequency, soc)
        return jnp.mean(jnp.abs(z / measured - 1) ** 2)

    learned = DiffusionTime(eqx.nn.MLP("scalar", "scalar", 16, 2, jnp.tanh, key=jax.random.key(0)))
    optimiser = optax.adam(optax.cosine_decay_schedule(0.02, steps))
    state = optimiser.init(eqx.filter(learned, eqx.is_array))

    @eqx.filter_jit
    def step(learned, state):
        updates, state = optimiser.update(eqx.filter_grad(loss)(learned), state)
        return eqx.apply_updates(learned, updates), state

    for _ in range(steps):
        learned, state = step(learned, state)

    x = jnp.linspace(0.3, 0.8, 50)
    error = float(jnp.max(jnp.abs(jax.vmap(learned)(x) / truth(x) - 1)))
    print(f"The learned diffusion time is within {100 * error:.1f} % of the true one.")
    return error


if __name__ == "__main__":
    main()
