"""The cost of records and protocols, first and warm: `python -m benchmarks.protocols [SPM|SPMe|DFN]`.

It reports the processor's time, and uses only what the first release offered, so that it can be run
against that too.
"""

import sys
import time

import jax
import numpy as np

import jaxbatt as jb


def seconds(run):
    start = time.process_time()
    jax.block_until_ready(run())
    return time.process_time() - start


def main(kind="SPM"):
    jax.config.update("jax_enable_x64", True)
    import diffrax  # noqa: F401  Its import is no part of a compilation.

    model, clock = getattr(jb, kind)(jb.cells.chen2020()), np.arange(601.0)
    rough = np.random.default_rng(0).uniform(-5, 3, 601)
    cc_cv = [jb.ConstantCurrent(2.5, until_voltage=4.2), jb.ConstantVoltage(4.2, until_current=0.05)]
    pulses = 4 * [jb.ConstantCurrent(-2.5, 300), jb.Rest(3600)]
    cases = {
        "a rough record": lambda: jb.simulate(model, clock, rough, soc=0.8),
        "a 1C discharge": lambda: jb.simulate(model, 6.2 * clock, -5.0, soc=1.0),
        "a CC-CV charge": lambda: jb.run_protocol(model, cc_cv, soc=0.2),
        "four pulses": lambda: jb.run_protocol(model, pulses, soc=0.8),
    }
    print(f"| {kind} | First, s | Warm, ms | Steps |\n|---|---|---|---|")
    for name, run in cases.items():
        first, warm = seconds(run), min(seconds(run) for _ in range(20))
        print(f"| {name} | {first:.2f} | {1e3 * warm:.2f} | {run().status.steps} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
