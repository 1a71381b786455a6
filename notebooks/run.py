"""Execute the notebooks with this interpreter and this checkout's jaxbatt.

    python notebooks/run.py               check that all of them run, and change nothing
    python notebooks/run.py --write 2 5   store the new outputs of two, and their figures for the docs

A notebook is skipped if its cell with the tag `data` cannot get its files. A cell whose metadata names a
`figure` has its picture written to docs/figures.
"""

import argparse
import base64
import io
import os
import sys
import tempfile
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from PIL import Image

FOLDER = Path(__file__).resolve().parent
FIGURES = FOLDER.parent / "docs" / "figures"
CELL_SECONDS = 1200
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def execute(notebook):
    """Run every cell, in a kernel of this interpreter whatever other kernels are installed."""
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(FOLDER.parent), os.getenv("PYTHONPATH")]))
    if data := os.getenv("JAXBATT_DATA"):
        environment["JAXBATT_DATA"] = str(Path(data).expanduser().resolve())
    for cell in code_cells(notebook):
        cell.outputs = []
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, manager, timeout=CELL_SECONDS, record_timing=False)
    client.coalesce_streams = True
    with tempfile.TemporaryDirectory() as sockets:
        if os.name == "posix":  # Private sockets, in place of ports that any user of the machine can reach.
            manager.transport, manager.ip = "ipc", str(Path(sockets, "kernel"))
        client.execute(cwd=str(FOLDER), env=environment, cleanup_kc=True)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def missing_data(notebook):
    """Why the notebook could not get its data, if that is what stopped it."""
    for cell in code_cells(notebook):
        for output in cell.outputs:
            if "data" in cell.metadata.get("tags", []) and output.get("ename") in (
                "FileNotFoundError",
                "OSError",
            ):
                return output.evalue
    return None


def warnings_in(notebook):
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    return "".join(output.text for output in outputs if output.get("name") == "stderr")


def with_palette(png):
    """The same picture in 256 colours, which takes a third of the space."""
    small = io.BytesIO()
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.quantize(method=Image.Quantize.MAXCOVERAGE).save(small, "png", optimize=True)
    return small.getvalue()


def write(notebook, path):
    notebook.metadata = nbformat.from_dict(METADATA)
    for cell in code_cells(notebook):
        for output in cell.outputs:
            if "image/png" in output.get("data", {}):
                png = with_palette(base64.b64decode(output.data["image/png"]))
                output.data["image/png"] = base64.b64encode(png).decode()
                if "figure" in cell.metadata:
                    (FIGURES / cell.metadata.figure).write_bytes(png)
    nbformat.write(notebook, path)


def run(path, store):
    """Run one notebook, and return whether all is well and what to report."""
    notebook = nbformat.read(path, as_version=4)
    try:
        execute(notebook)
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        reason = missing_data(notebook)
        return (True, f"skipped. {reason}") if reason else (False, f"FAILED\n{error}")
    if warnings := warnings_in(notebook):
        return False, f"FAILED, because it warns:\n{warnings}"
    if store:
        write(notebook, path)
    return True, "written" if store else "passed"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", help="numbers or file names; by default all notebooks")
    parser.add_argument("--write", action="store_true", help="store the outputs in the notebooks")
    arguments = parser.parse_args()
    paths = sorted(FOLDER.glob("*.ipynb"))
    known = {name: path for path in paths for name in (path.stem, path.stem.partition("_")[0])}
    if unknown := [name for name in arguments.names if Path(name).stem not in known]:
        parser.error(f"there is no notebook {unknown[0]!r}. Choose from {[path.stem for path in paths]}.")
    failures = 0
    for path in [known[Path(name).stem] for name in arguments.names] or paths:
        well, report = run(path, arguments.write)
        print(f"{path.name}: {report}", flush=True)
        failures += not well
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
