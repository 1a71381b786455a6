"""Published measurements, fetched from their authors when they are first needed."""

import dataclasses
import hashlib
import os
from pathlib import Path

import numpy as np

from ._data.measurements import RestVoltage, Spectrum, TimeSeries
from ._parameters.curve import Curve

__all__ = ["Dataset", "lg_m50lt"]

_URL = (
    "https://raw.githubusercontent.com/pybop-team/PyBOP/d0e44245b55ee1c92657cf5aa2fec42b5392c57d/"
    "papers/Hallemans%20et%20al/Data/LGM50LT/"
)
_IMPEDANCE = "impedanceLGM50LT_Hybrid_4h_3mVrms.mat"
_OCP = "OCP_LGM50LT.mat"
_DRIVE_CYCLE = "DrivecycleMeasurement_80to20.mat"
_SHA256 = {
    _IMPEDANCE: "5f06cf0b495eeb2d5704b41a6e3c93b8e480e977b71809d5b8f5e39c643ad8c5",
    _OCP: "9fd8293724ae5da5ad101a142875e8b6ed2c68c0f916bd6d80c13652b33d1233",
    _DRIVE_CYCLE: "981e5b045556a226ad7c08ed1401004f980d7983cafa45592f291833bfd9e0d0",
}
_SUBFOLDER = Path("lg_m50lt", "raw")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Everything measured on one cell.

    Attributes:
        spectra: one `Spectrum` for each state of charge, in rising order.
        rest_voltages: one `RestVoltage`, with the voltage at each spectrum's state of charge.
        drive_cycle: a `TimeSeries`, charging positive.
        ocp_negative, ocp_positive: each electrode's potential in volts against its stoichiometry.
        capacity_ah: the measured capacity in ampere-hours.
    """

    spectra: list[Spectrum]
    rest_voltages: RestVoltage
    drive_cycle: TimeSeries
    ocp_negative: Curve
    ocp_positive: Curve
    capacity_ah: float

    def __repr__(self) -> str:
        return (
            f"Dataset({len(self.spectra)} spectra, rest_voltages, drive_cycle, ocp_negative, ocp_positive, "
            f"capacity_ah={self.capacity_ah:g})"
        )


def lg_m50lt() -> Dataset:
    """An LG M50LT cell at 25 °C: spectra at SOC 0.1 to 0.9, and a 6.9 h drive cycle from SOC 0.8.

    Measured by Hallemans et al. (2025), with open-circuit potentials by About:Energy Ltd, and published in
    the PyBOP repository under the BSD-3-Clause licence. Credit them when you use it.

    The three files (3.7 MB) are taken from `lg_m50lt/raw` under `$JAXBATT_DATA` or `../shared/data` if they
    are there. Otherwise they are downloaded once, into the user's cache folder. Either way their SHA-256 is
    checked.

    >>> data = jb.datasets.lg_m50lt()  # doctest: +SKIP
    >>> data.spectra[4]  # doctest: +SKIP
    Spectrum(65 points, 0.0003974 to 1000.7 Hz, soc=0.5, temperature=298.15)
    """
    eis, ocp, drive = _load(_IMPEDANCE), _load(_OCP), _load(_DRIVE_CYCLE)
    soc = eis["SOC"] / 100
    return Dataset(
        spectra=[Spectrum(eis["f"], z, soc=s) for z, s in zip(eis["Z"].T, soc, strict=True)],
        rest_voltages=RestVoltage(soc, eis["OCV"]),
        drive_cycle=TimeSeries(drive["t"], drive["i"], drive["v"], soc=0.8),
        ocp_negative=Curve(ocp["x_neg"], ocp["U_neg"]),
        ocp_positive=Curve(ocp["x_pos"], ocp["U_pos"]),
        capacity_ah=17586 / 3600,  # Hallemans et al., table 4
    )


def _load(name: str) -> dict[str, np.ndarray]:
    import scipy.io

    return scipy.io.loadmat(_local_copy(name) or _download(name), squeeze_me=True)


def _local_folders() -> list[Path]:
    chosen = os.environ.get("JAXBATT_DATA")
    beside = [project.parent / "shared" / "data" for project in (Path.cwd(), Path(__file__).parents[1])]
    return [Path(chosen).expanduser(), *beside] if chosen else beside


def _local_copy(name: str) -> Path | None:
    for folder in _local_folders():
        if (path := folder / _SUBFOLDER / name).is_file():
            if hashlib.sha256(path.read_bytes()).hexdigest() != _SHA256[name]:
                raise ValueError(
                    f"{path} is not the published file: its SHA-256 differs. Remove it, and it is downloaded."
                )
            return path
    return None


def _download(name: str) -> Path:
    import pooch

    cache = pooch.os_cache("jaxbatt") / _SUBFOLDER
    try:
        return Path(pooch.retrieve(_URL + name, f"sha256:{_SHA256[name]}", fname=name, path=cache))
    except (OSError, ValueError) as error:
        if (response := getattr(error, "response", None)) is not None:
            response.close()  # pooch leaves the connection of a refused request open
        cause = "its SHA-256 is not the published one" if isinstance(error, ValueError) else error
        raise OSError(
            f"Could not download {_URL + name}: {cause}. Fetch it another way, put it in "
            f"FOLDER/{_SUBFOLDER.as_posix()}, and set JAXBATT_DATA to FOLDER."
        ) from error
