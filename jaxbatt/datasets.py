"""Published measurements, fetched from their authors when they are first needed."""

import dataclasses
import hashlib
import os
from pathlib import Path
from typing import Any

import numpy as np

from ._data.measurements import RestVoltage, Spectrum, TimeSeries
from ._parameters.curve import Curve
from ._parameters.ocp import tidy_table

__all__ = [
    "AgeingSeries",
    "Dataset",
    "RateTests",
    "lg_m50_rate_tests",
    "lg_m50lt",
    "molicel_p45b",
    "nmc_harmonics",
]

_HOST = "https://raw.githubusercontent.com/"
_FOLDERS = {
    "lg_m50lt": "pybop-team/PyBOP/d0e44245b55ee1c92657cf5aa2fec42b5392c57d/"
    "papers/Hallemans%20et%20al/Data/LGM50LT/",
    "lg_m50_thermal": "WDWidanage/Simscape-Battery-Library/a3842b91b3ccda006bc9be5d59c8bcbd167ceef7/"
    "Examples/parameterEstimation_TECMD/Data/",
    "molicel_p45b_ageing": "tum-ees/PyDMA/b88944e694cbbc19471155e2071edbd5b573c4d6/notebooks/TestData/",
    "nmc_fresh_aged": "yuefan98/2nd-NLEIS-manuscripts/859a0c75a64925ce15482069e2622643152c76eb/"
    "Part%20II/data/",
}
"""Where each folder of files is published, at a commit that cannot change."""
_IMPEDANCE = Path("lg_m50lt/raw/impedanceLGM50LT_Hybrid_4h_3mVrms.mat")
_OCP = Path("lg_m50lt/raw/OCP_LGM50LT.mat")
_DRIVE_CYCLE = Path("lg_m50lt/raw/DrivecycleMeasurement_80to20.mat")
_RATE_TESTS = Path("lg_m50_thermal/raw/LGM50_5Ah_RateTest.mat")
_OCV = Path("lg_m50_thermal/raw/LGM50_5Ah_OCV.mat")
_CHARGES = [Path(f"molicel_p45b_ageing/raw/FR23_pOCV_CH_entry{number:02}.csv") for number in range(1, 10)]
_P45B_OCPS = {
    name: Path("molicel_p45b_ageing/raw/InputData", file)
    for name, file in {
        "ocp_negative": "SiC_blend_anode/P45B_Anode_Lithiation_0C02.csv",
        "ocp_positive": "NCA/P45B_Cathode_Delithiation_0C02.csv",
        "ocp_positive_gitt": "NCA/GITT_P45b_Cat_NCA_JN_VS_Coin_1_GITT__Extracted_Continuous_pOCP.csv",
        "ocp_graphite": "Graphite/Gr_Lithiation_Kuecher.csv",
        "ocp_silicon": "Silicon/SiReconstr_Lithiation_Kuecher_P45B_Anode_0C03.csv",
    }.items()
}
_NMC = Path("nmc_fresh_aged/raw")
_SHA256 = {
    Path(name): digest
    for digest, name in map(str.split, Path(__file__).with_suffix(".sha256").read_text("ascii").splitlines())
}
_ZERO_CELSIUS = 273.15  # K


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


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RateTests:
    """Discharges of one type of cell at several rates and temperatures.

    Attributes:
        records: a `TimeSeries` for each test, with the labels `"chamber_celsius"` and `"c_rate"`.
        rest_voltages: the mean of the voltages at rest after a charge and after a discharge.
        capacity_ah: the rated capacity in ampere-hours, to which the C-rates refer.
    """

    records: list[TimeSeries]
    rest_voltages: RestVoltage
    capacity_ah: float

    def record(self, chamber_celsius: float, c_rate: float) -> TimeSeries:
        """The test at this setting of the chamber, in °C, and this rate of discharge."""
        tests = {(each.labels["chamber_celsius"], each.labels["c_rate"]): each for each in self.records}
        if (chamber_celsius, c_rate) not in tests:
            raise ValueError(f"There is no test at {chamber_celsius} °C and {c_rate}C, only {list(tests)}.")
        return tests[chamber_celsius, c_rate]

    def __repr__(self) -> str:
        return f"RateTests({len(self.records)} records, rest_voltages, capacity_ah={self.capacity_ah:g})"


def lg_m50_rate_tests() -> RateTests:
    """LG M50 cells at 0, 10, 25 and 45 °C and 0.1C to 2C: a discharge, a rest, a CC-CV charge and a rest.

    Each rate is another cell. The temperature of a record is that of the middle of the can, and its first
    value is the best estimate of the ambient one. A record has `soc=1` because it follows a CC-CV charge to
    4.2 V at its own temperature, which in the cold leaves the cell at rest at only 4.13 V. That at 45 °C and
    1.5C does not start full, and has none. The rest voltages are at 25 °C.

    Measured by Brosa Planella, Sheikh and Widanage (2021, doi:10.1016/j.electacta.2021.138524), and published
    in the Simscape Battery Library under the MIT licence. Credit them when you use it. The two files (1.9 MB)
    are found in `lg_m50_thermal/raw`, or downloaded, as for `lg_m50lt`.

    >>> data = jb.datasets.lg_m50_rate_tests()  # doctest: +SKIP
    >>> len(data.record(25, 0.5))  # doctest: +SKIP
    819
    """
    records = []
    for chamber, tests in _load(_RATE_TESTS)[_RATE_TESTS.stem].items():
        for name, test in tests.items():  # The names are like "T25" and "cRate_0p5C".
            celsius, rate = int(chamber[1:]), float(name.removeprefix("cRate_")[:-1].replace("p", "."))
            columns = test["timeVec"], test["currVec"], test["volVec"]
            soc = None if (celsius, rate) == (45, 1.5) else 1.0
            labels = {"chamber_celsius": celsius, "c_rate": rate}
            records.append(TimeSeries(*columns, soc, test["cellTemp_mid"] + _ZERO_CELSIUS, labels))
    ocv = _load(_OCV)[_OCV.stem]["T25"]
    return RateTests(records, RestVoltage(ocv["refSoC"] / 100, ocv["meanOCV"]), capacity_ah=5.0)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class AgeingSeries:
    """Slow curves of one cell as it aged, and the potentials of its electrodes when they were new.

    The potentials are the raw tables, in volts against stoichiometry, measured in the direction of a charge.
    `fit_balance` smooths them. For a model, pass them through `smooth_ocp`.

    Attributes:
        curves: a `TimeSeries` for each check-up, with the labels `"checkup"` (from 0) and `"full_cycles"`.
        ocp_negative, ocp_positive: of the cell's own electrodes, at C/50.
        ocp_positive_gitt: of the positive electrode again, from the rests of a titration.
        ocp_graphite, ocp_silicon: of the two materials of the negative electrode.
    """

    curves: list[TimeSeries]
    ocp_negative: Curve
    ocp_positive: Curve
    ocp_positive_gitt: Curve
    ocp_graphite: Curve
    ocp_silicon: Curve

    def __repr__(self) -> str:
        return f"AgeingSeries({len(self.curves)} curves, {', '.join(_P45B_OCPS)})"


def molicel_p45b() -> AgeingSeries:
    """A Molicel P45B at 25 °C: nine charges at C/30, from new to 800 full cycles.

    Measured by Rehm et al. (2026, doi:10.1016/j.jpowsour.2026.239418), and published in the PyDMA repository
    under the BSD-3-Clause licence. Credit them when you use it, and the sources of the tables that the
    repository names. The 14 files (20 MB) are found in `molicel_p45b_ageing/raw`, or downloaded, as for
    `lg_m50lt`.

    >>> data = jb.datasets.molicel_p45b()  # doctest: +SKIP
    >>> result = jb.fit_balance(data.ocp_negative, data.ocp_positive, data.curves)  # doctest: +SKIP
    """
    import pandas as pd

    curves, ocps = [], {}
    for checkup, name in enumerate(_CHARGES):
        table = pd.read_csv(_path(name), usecols=["Time_1", "I", "U", "EFC"], parse_dates=["Time_1"])
        seconds = (table["Time_1"] - table["Time_1"][0]).dt.total_seconds()
        labels = {"checkup": checkup, "full_cycles": int(table["EFC"][0])}
        curves.append(TimeSeries(seconds, table["I"], table["U"], labels=labels))
    for field, name in _P45B_OCPS.items():
        table = pd.read_csv(_path(name))
        charged = table["normalizedCapacity"].clip(0, 1)  # It rises with the cell's state of charge.
        x, volts, _ = tidy_table((1 - charged if "positive" in field else charged, table["voltage"]))
        ocps[field] = Curve(x, volts, method="linear")
    return AgeingSeries(curves, **ocps)


def nmc_harmonics(second_harmonic_below: float = 10.0) -> list[Spectrum]:
    """30 spectra of NMC cells with their second harmonics: fresh and aged, at five SOCs, three replicates.

    The labels are `"state"` and `"replicate"`. In the fresh cells Z₂ is near the noise.

    Measured by Ji and Schwartz (doi:10.5281/zenodo.10050482), and published under the MIT licence. Credit
    them when you use it. The 21 files (0.2 MB) are found in `nmc_fresh_aged/raw`, or downloaded, as for
    `lg_m50lt`.

    Args:
        second_harmonic_below: in hertz. From there up Z₂ is left out, as its authors do.

    >>> jb.datasets.nmc_harmonics()[0].labels["state"]  # doctest: +SKIP
    'fresh'
    """
    frequency, spectra = np.loadtxt(_path(_NMC / "freq_10f.txt")), []  # All spectra have the same.
    for state in "fresh", "aged":
        for percent in 10, 30, 40, 50, 60:
            files = (_path(_NMC / f"Z{order}s_{percent}{state[0]}.txt") for order in (1, 2))
            first, second = (np.loadtxt(file, ndmin=2).view(complex) for file in files)
            second[:, frequency >= second_harmonic_below] = np.nan
            for replicate, (z, z2) in enumerate(zip(first, second, strict=True), 1):
                labels = {"state": state, "replicate": replicate}
                spectra.append(Spectrum(frequency, z, percent / 100, labels=labels, second_harmonic=z2))
    return spectra


def _path(name: Path) -> Path:
    return _local_copy(name) or _download(name)


def _load(name: Path) -> dict[str, Any]:
    import scipy.io

    return scipy.io.loadmat(_path(name), simplify_cells=True)


def _local_folders() -> list[Path]:
    chosen = os.environ.get("JAXBATT_DATA")
    beside = [project.parent / "shared" / "data" for project in (Path.cwd(), Path(__file__).parents[1])]
    return [Path(chosen).expanduser(), *beside] if chosen else beside


def _local_copy(name: Path) -> Path | None:
    for folder in _local_folders():
        if (path := folder / name).is_file():
            if hashlib.sha256(path.read_bytes()).hexdigest() != _SHA256[name]:
                raise ValueError(
                    f"{path} is not the published file: its SHA-256 differs. Remove it, and it is downloaded."
                )
            return path
    return None


def _download(name: Path) -> Path:
    import pooch

    url = _HOST + _FOLDERS[name.parts[0]] + "/".join(name.parts[2:])
    cache = pooch.os_cache("jaxbatt") / name.parent
    try:
        return Path(pooch.retrieve(url, f"sha256:{_SHA256[name]}", fname=name.name, path=cache))
    except (OSError, ValueError) as error:
        if (response := getattr(error, "response", None)) is not None:
            response.close()  # pooch leaves the connection of a refused request open
        cause = "its SHA-256 is not the published one" if isinstance(error, ValueError) else error
        raise OSError(
            f"Could not download {url}: {cause}. Fetch it another way, put it in "
            f"FOLDER/{name.parent.as_posix()}, and set JAXBATT_DATA to FOLDER."
        ) from error
