#!/bin/bash
#SBATCH --job-name=jaxbatt-sweep
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --gpus-per-node=4
#SBATCH --time=00:10:00
#SBATCH --requeue

# One process for each GPU. Run it from a folder that all nodes share, with the cuda or cuda12 extra installed.
srun python examples/cluster_sweep.py
