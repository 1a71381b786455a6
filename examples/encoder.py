"""An encoder from spectra to parameters, trained through the physics in float32. Its guess starts `fit`.

The loss compares spectra, never parameters, so the same loop can train on measurements without labels.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxbatt as jb

FREQUENCY, SOC = np.geomspace(1e-3, 1e3, 16), np.array([0.2, 0.8])
NOISE = 1e-3
BOUNDS = {
    "positive.diffusion_time": (2e3, 2e4),
    "positive.charge_transfer_time": (2e3, 8e3),
    "negative.charge_transfer_time": (1.5e4, 6e4),
    "series_resistance": (3e-3, 3e-2),
}


def decode(unit):
    """From the unit cube to the bounds, evenly in the logarithm."""
    return {
        path: low * (high / low) ** u for u, (path, (low, high)) in zip(unit, BOUNDS.items(), strict=True)
    }


def train(steps):
    model = jb.GroupedSPMe.from_cell(jb.cells.chen2020())

    def spectra(unit):
        return jb.impedance(jb.replace(model, decode(unit)), FREQUENCY, SOC)

    def features(z):
        return jnp.concatenate([jnp.log(jnp.abs(z)), jnp.angle(z)]).ravel()

    def measure(key, count):
        cells, noise = jax.random.split(key)
        z = jax.vmap(spectra)(jax.random.uniform(cells, (count, len(BOUNDS))))
        return z * (1 + 2**0.5 * NOISE * jax.random.normal(noise, z.shape, z.dtype))

    # Whitening lets the network see a parameter with a small effect as well as one with a large effect.
    sample = np.asarray(jax.vmap(features)(measure(jax.random.key(2), 1000)))
    _, sizes, directions = np.linalg.svd(sample - sample.mean(0), full_matrices=False)
    whiten = directions[:10] * len(sample) ** 0.5 / sizes[:10, None]

    def encode(network, z):
        return jax.nn.sigmoid(network(whiten @ (features(z) - sample.mean(0))))

    def loss(network, key):
        z = measure(key, 32)
        rebuilt = jax.vmap(lambda z: spectra(encode(network, z)))(z)
        return jnp.mean(jnp.abs(rebuilt / z - 1))

    network = eqx.nn.MLP(len(whiten), len(BOUNDS), 64, 2, jax.nn.gelu, key=jax.random.key(0))
    optimiser = optax.adam(optax.cosine_decay_schedule(3e-3, steps))
    state = optimiser.init(eqx.filter(network, eqx.is_array))

    @eqx.filter_jit
    def step(network, state, key):
        updates, state = optimiser.update(eqx.filter_grad(loss)(network, key), state)
        return eqx.apply_updates(network, updates), state

    for key in jax.random.split(jax.random.key(1), steps):
        network, state = step(network, state, key)
    return lambda z: {path: float(value) for path, value in decode(encode(network, z)).items()}


def main(steps=3000):
    jax.config.update("jax_enable_x64", False)
    encoder = train(steps)

    jax.config.update("jax_enable_x64", True)  # `fit` needs float64, and a model built in it.
    model = jb.GroupedSPMe.from_cell(jb.cells.chen2020())
    truth = decode([0.3, 0.7, 0.2, 0.6])
    spectra = jb.synthetic_spectra(jb.replace(model, truth), FREQUENCY, soc=SOC, noise=NOISE)
    guess = encoder(np.array([spectrum.impedance for spectrum in spectra]))
    result = jb.fit(model, spectra, BOUNDS, starts=guess)

    errors = [
        max(abs(float(values[path]) / truth[path] - 1) for path in BOUNDS)
        for values in (guess, result.parameters)
    ]
    print(f"Largest error: {100 * errors[0]:.2f} % from the encoder, {100 * errors[1]:.2f} % after the fit.")
    return errors


if __name__ == "__main__":
    main()
