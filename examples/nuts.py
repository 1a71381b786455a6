"""Sample the posterior of a fit with BlackJAX's No-U-Turn sampler. Install it with the extra `nuts`.

python examples/nuts.py
"""

import blackjax
import jax
import numpy as np

import jaxbatt as jb

jax.config.update("jax_enable_x64", True)

FREE = {
    "positive.diffusion_time": (5e2, 1e4),
    "negative.diffusion_time": (5e2, 1e4),
    "negative.charge_transfer_time": (1e3, 5e4),
    "series_resistance": (0, 0.05),
}


def sample(density, draws=1000, warm_up=500, seed=0):
    """Draws of each free path, and how many of their trajectories diverged."""
    tuning_key, chain_key = jax.random.split(jax.random.key(seed))
    adaptation = blackjax.window_adaptation(blackjax.nuts, density, is_mass_matrix_diagonal=False)
    (state, settings), _ = adaptation.run(tuning_key, density.start, warm_up)
    kernel = blackjax.nuts(density, **settings).step

    def step(state, key):
        state, info = kernel(key, state)
        return state, (state.position, info.is_divergent)

    positions, diverged = jax.lax.scan(step, state, jax.random.split(chain_key, draws))[1]
    return density.parameters(positions), int(diverged.sum())


def main():
    model = jb.GroupedSPMe.from_cell(jb.cells.chen2020())
    spectra = jb.synthetic_spectra(model, np.logspace(-3, 3, 30), soc=[0.2, 0.5, 0.8], noise=0.01)
    result = jb.fit(model, spectra, FREE)
    draws, diverged = sample(jb.log_density(result))
    print(f"{'parameter':<30} {'fit':>22} {'posterior':>22}")
    for path, values in draws.items():
        fitted = f"{result.parameters[path]:.5g} ± {result.standard_errors[path]:.2g}"
        print(f"{path:<30} {fitted:>22} {f'{np.mean(values):.5g} ± {np.std(values):.2g}':>22}")
    print(f"{diverged} trajectories diverged.")


if __name__ == "__main__":
    main()
