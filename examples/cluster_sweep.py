"""A million spectra on every device of a cluster job. Submit it with `sbatch examples/cluster_sweep.slurm`.

It also runs on one machine. The devices take equal shares, and each process writes its own rows to the file.
If the job is killed, submit it again, on any number of nodes, and it goes on where it was.
"""

import os

import jax
import numpy as np

import jaxbatt as jb


def main(count=1_000_000, out="spectra.npy"):
    # Every process must pass the same values, so the seed is fixed.
    rng = np.random.default_rng(0)
    values = {
        "cell.positive.radius": rng.uniform(2e-6, 8e-6, count),
        "cell.positive.diffusivity": 10 ** rng.uniform(-15, -13.5, count),
        "cell.negative.thickness": rng.uniform(70e-6, 100e-6, count),
    }
    z = jb.sweep(jb.DFN(jb.cells.chen2020()), values, np.geomspace(2e-4, 1e3, 60), soc=0.5, out=out)
    if jax.process_index() == 0:
        print(f"{len(z)} spectra from {jax.device_count()} devices are in {out}")


if __name__ == "__main__":
    if int(os.environ.get("SLURM_NTASKS", "1")) > 1:
        jax.distributed.initialize()  # It finds the other processes from SLURM's variables.
    jax.config.update("jax_enable_x64", True)
    main()
