"""What a new process sees: import, compilation and peak memory. Each case runs in a process of its own."""

import json
import resource
import subprocess
import sys
import time


def run(case, *arguments):
    """The seconds that a case takes, with the start of Python, and what it reports."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "benchmarks.fresh", case, *map(str, arguments)]
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return time.perf_counter() - start, json.loads(output.splitlines()[-1])


def _jaxbatt(cache=None):
    import jax

    jax.config.update("jax_enable_x64", True)
    import jaxbatt as jb

    if cache:
        jb.use_compilation_cache(cache)
    return jb


def first_spectrum(cache=None):
    import numpy as np

    jb = _jaxbatt(cache)
    jb.impedance(jb.DFN(jb.cells.chen2020()), np.geomspace(2e-4, 1e3, 60), soc=0.5).block_until_ready()


def first_pybamm_spectrum():
    import numpy as np

    from .references import pybamm_spectra

    pybamm_spectra("DFN")(np.geomspace(2e-4, 1e3, 60), [0.5])


def _us06(folder):
    import numpy as np

    seconds, discharge = np.loadtxt(f"{folder}/drive_cycles/US06.csv", delimiter=",").T
    return seconds, -discharge


def first_drive_cycle(folder, cache=None):
    jb, (seconds, current) = _jaxbatt(cache), _us06(folder)
    model, ends = jb.DFN(jb.cells.chen2020()), []
    for count in None, -1, None:
        jb.simulate(model, seconds[:count], current[:count], soc=0.8).voltage.block_until_ready()
        ends.append(time.perf_counter())
    return {"other length": ends[1] - ends[0], "warm": ends[2] - ends[1], "afterwards": ends[2] - ends[0]}


def first_gradient(folder):
    import jax

    jb, record = _jaxbatt(), _us06(folder)
    slopes = jax.jit(jax.grad(lambda model: (jb.simulate(model, *record, soc=0.8).voltage ** 2).mean()))
    jax.block_until_ready(slopes(jb.DFN(jb.cells.chen2020())))


def first_pybamm_drive_cycle(folder):
    from .references import Settings, pybamm_voltages

    pybamm_voltages("DFN", *_us06(folder), 0.8, Settings(8, 8, 1e-2, 1e-3, "rust"))()


def first_fit(cache=None):
    jb = _jaxbatt(cache)
    from jaxbatt._demo.hallemans import FREQUENCY, SOC, TABLE_3_BOUNDS, table_3, uninformed

    truth = table_3()
    spectra, guess = jb.synthetic_spectra(truth, FREQUENCY, soc=SOC), uninformed(truth)
    times = []
    for seed in (0, 1):
        start = time.perf_counter()
        result = jb.fit(guess, spectra, TABLE_3_BOUNDS, seed=seed)
        times.append(time.perf_counter() - start)
    error = max(
        abs(float(value / jb.parameters(truth)[path]) - 1) for path, value in result.parameters.items()
    )
    return {"first": times[0], "second": times[1], "error": error}


def million_spectra():
    import numpy as np

    jb = _jaxbatt()
    from .scaling import parameter_sets

    values, start = parameter_sets(10**6), time.perf_counter()
    z = jb.sweep(jb.SPMe(jb.cells.chen2020()), values, np.geomspace(2e-4, 1e3, 60), soc=0.5)
    assert z.shape == (10**6, 60)
    return {"seconds": time.perf_counter() - start}


def _peak_bytes():
    # On Linux a child inherits its parent's ru_maxrss, but not its high-water mark.
    try:
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM"))
    except OSError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    print(json.dumps((globals()[sys.argv[1]](*sys.argv[2:]) or {}) | {"peak": _peak_bytes()}))
