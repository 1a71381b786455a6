"""Coverage-guided fuzzing of the readers and of the formula parser. It needs `pip install atheris`.

    python tools/fuzz.py readers --seconds 600 --out build/fuzz [SAMPLE ...]
    python tools/fuzz.py formula --seconds 600 --out build/fuzz

An input may be read, or refused with an error that jaxbatt raises itself. Any other error, and any warning
that is not jaxbatt's own, is a finding. The first input for each place in the code is kept in OUT/findings,
and the run goes on until it has used that much processor time. Samples of up to 8 kB seed the corpus.
"""

import argparse
import contextlib
import dis
import io
import os
import sys
import time
import traceback
import warnings
from pathlib import Path

import atheris

FORMULAS = [
    "4.2 - 0.8 * x**2",
    "exp(-x / 1e-2) + tanh(3 * (x - .5))",
    "min(x, 1)**-0.5 * max(T, 2)",
    "abs(+x)",
]
FORMULA_WORDS = ["x", "T", "c0", "**", "1e308", "0x1f", "1_0", "1j", "log10(", "sqrt(", "min(", ",", "lambda"]
TABLE_WORDS = ["Time", "Step Time", "Date", "Current", "Voltage", "Cycle", "Step", "Temp", "SOC", "Capacity"]
TABLE_WORDS += ["freq", "Zre", "Zim", "Phase", "(Ah)", "(ms)", "/mA", "[h]", "nan", "inf", "1e308", "1e-320"]
TABLE_WORDS += ["0:00:00", "2024-03-14 09:00:00", "3/14/2024 9:00:00 AM", "primary_data", "EXPLAIN", "TABLE"]


def is_ours(error):
    """Whether a `raise` statement of jaxbatt made this error."""
    last = error.__traceback__
    while last.tb_next:
        last = last.tb_next
    frame = last.tb_frame
    raised = dis.opname[frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
    return (
        raised
        and frame.f_globals["__name__"].startswith("jaxbatt")
        and isinstance(error, ValueError | ImportError)
    )


def reader_calls(jb, data):
    return [lambda r=r: r(io.BytesIO(data)) for r in (jb.read_timeseries, jb.read_spectra, jb.read_ocp)]


def formula_calls(jb, data):
    import jax

    def parse_trace_and_parse_again():
        formula = jb.Formula(data.decode(errors="replace"))
        jax.eval_shape(formula, 0.5, *[300.0] * ("T" in formula.template))
        assert jb.Formula(str(formula)).coefficients.tolist() == formula.coefficients.tolist()

    return [parse_trace_and_parse_again]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("target", choices=["readers", "formula"])
    parser.add_argument("samples", nargs="*", type=Path)
    parser.add_argument("--seconds", type=float, default=600, help="of processor time")
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_intermixed_args()
    is_formula = options.target == "formula"

    import jaxbatt as jb

    prefix = "jaxbatt._parameters.formula" if is_formula else "jaxbatt._data.reading"
    for name in [name for name in sys.modules if name.startswith(prefix)]:
        instrument(sys.modules[name])
    corpus, findings = options.out / options.target, options.out / "findings"
    for folder in corpus, findings:
        folder.mkdir(parents=True, exist_ok=True)
    seeds = [text.encode() for text in FORMULAS] if is_formula else []
    for i, seed in enumerate(seeds + [path.read_bytes() for path in options.samples]):
        if len(seed) <= 8192:
            (corpus / f"seed{i}").write_bytes(seed)
    words = options.out / f"{options.target}.dict"
    words.write_text("".join(f'"{word}"\n' for word in (FORMULA_WORDS if is_formula else TABLE_WORDS)))
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", UserWarning)
    places, runs, start = set(), 0, time.process_time()

    def run(data):
        nonlocal runs
        runs += 1
        for call in (formula_calls if is_formula else reader_calls)(jb, data):
            try:
                call()
            except Exception as error:
                frames = traceback.extract_tb(error.__traceback__)
                last = [frame for frame in frames if "jaxbatt" in frame.filename or frame is frames[0]][-1]
                place = f"{Path(last.filename).stem}_{last.lineno}_{type(error).__name__}"
                if not is_ours(error) and place not in places:
                    places.add(place)
                    (findings / place).write_bytes(data)
                    print(f"finding {place}: {error!s:.200}", flush=True)
        if (used := time.process_time() - start) > options.seconds:
            print(f"{runs} inputs in {used:.0f} s of processor time, {len(places)} findings", flush=True)
            os._exit(bool(places))  # libFuzzer offers no way to stop from within.

    flags = [f"-dict={words}", f"-artifact_prefix={findings}/", "-max_len=8192", "-timeout=120"]
    atheris.Setup([sys.argv[0], str(corpus), *flags], run)
    atheris.Fuzz()


def instrument(module):
    """Record the coverage of a module's own functions and methods."""
    classes = [v for v in vars(module).values() if isinstance(v, type) and v.__module__ == module.__name__]
    for owner in [module, *classes]:
        for value in list(vars(owner).values()):
            function = getattr(value, "__wrapped__", value)
            with contextlib.suppress(AttributeError):
                if function.__code__.co_filename == module.__file__:
                    atheris.instrument_func(function)


if __name__ == "__main__":
    main()
