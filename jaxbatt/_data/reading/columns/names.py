"""The quantities that a table may hold, and the names that programs and people give them."""

import itertools

DIMENSIONS = {
    "frequency": "frequency",
    "z_real": "impedance",
    "z_imag": "impedance",
    "modulus": "impedance",
    "phase": "phase",
    "impedance": "impedance",
    "sigma_real": "impedance",
    "sigma_imag": "impedance",
    "z2_real": "second harmonic",
    "z2_imag": "second harmonic",
    "z2": "second harmonic",
    "sigma_z2": "second harmonic",
    "time": "time",
    "current": "current",
    "voltage": "voltage",
    "sigma_voltage": "voltage",
    "soc": "fraction",
    "temperature": "temperature",
    "ambient_temperature": "temperature",
    "step_time": "time",
    "clock": "time",
    "charge": "charge",
    "cycle": "count",
    "step": "count",
    "stoichiometry": "fraction",
    "ocp": "voltage",
}


def _joined(*parts: str) -> str:
    """Every name made of one word from each part, where "_" stands for no word."""
    words = itertools.product(*(part.split() for part in parts))
    return " ".join("".join(name).replace("_", "") for name in words)


def _part_of_z(words: str) -> str:
    return " ".join(
        [
            _joined("z zs impedance", words, "_ part"),
            _joined(words, "_ part", "_ z ofz impedance ofimpedance"),
        ]
    )


def _part_of_z2(words: str) -> str:
    return _joined(_Z2, words, "_ part") + " " + _joined(words, "_ part", _Z2)


_Z2 = "z2 secondharmonic 2ndharmonic"
ANGULAR = ("angularfrequency", "angularfreq", "omega", "ω", "w")
_REAL = _part_of_z("re real") + " z' z'a zs' zr zprime realteil " + _joined("impedance real", "z'")
_REAL += " impedance' impedancer"
_IMAGINARY = _part_of_z("im img imag imaginary") + " z'' z''b zs'' zi zj zdoubleprime imaginärteil "
_IMAGINARY += _joined("impedance imag imaginary", "z''") + " impedance'' impedancei"
_AMBIENT = _joined("ambient chamber", "temperature temp t") + " tamb tambient"
_ENVIRONMENT = "tenv evtemp environmenttemperature"
_SENSORS = range(1, 9)  # Of numbered sensors, the first that is plugged in counts.
_ELECTRODE = _joined("_ negative positive", "_ particle electrode")

# A test's time counts from its start, a step's time starts again at each step, and a clock tells the date.
TOTAL_TIME = (
    _joined("test total prog program elapsed run cumulative accumulated", "time")
    + " timeelapsed programduration progrzeit programmdauer 总时间 测试时间"
).split()
STEP_TIME = (
    _joined("step relative state", "time")
    + " stepduration tstep step schrittzeit schrittdauer 相对时间 工步时间"
).split()
CLOCK = (
    _joined("date absolute system sys real dpt clock unix", "time")
    + " timestamp dateandtime datetimeisostring dpt zeitstempel 绝对时间 系统时间"
).split()
# With a unit of time these are times, as in "Test (Sec)". Without one they are counts.
NEED_A_UNIT = ("test", "step")
# These names are their own units.
UNIT_NAMES = {"seconds": "s", "amps": "A", "mamps": "mA", "volts": "V", "mvolts": "mV"}
UNIT_NAMES |= {"ah": "Ah", "ahaccu": "Ah", "ahstep": "Ah", "amphr": "Ah", "mamphr": "mAh"}
_SOC = "soc stateofcharge"
_VOLTAGE = "voltage volts mvolts volt vol potential spannung v u e 电压"

# Headings without case, spaces or punctuation. Of several columns for a quantity, the earliest group wins.
NAMES = {
    "frequency": [
        "frequency frequencies freq f frequenz fréquence actfreq",
        "appliedfrequency setfreq hz",
        " ".join(ANGULAR),
    ],
    "z_real": [_REAL, "resistance"],
    "z_imag": [_IMAGINARY, "reactance"],
    "modulus": [_part_of_z("mod modulus mag magnitude abs") + " |z| impedance|z| betrag", "z impedance"],
    "phase": [_part_of_z("phase phz phaseangle phaseshift angle arg phi") + " φ theta θ"],
    "impedance": ["z impedance zcomplex complexz compleximpedance"],
    "sigma_real": ["sigmareal"],
    "sigma_imag": ["sigmaimag"],
    "z2_real": [_part_of_z2("re real") + " z2' z2r"],
    "z2_imag": [_part_of_z2("im imag imaginary") + " z2'' z2i"],
    "z2": [_Z2],
    "sigma_z2": ["sigmaz2"],
    "time": [
        " ".join(TOTAL_TIME),
        "time t zeit seconds 时间",
        "test",
        " ".join(STEP_TIME),
        " ".join(CLOCK),
        "date",
    ],
    "step_time": [" ".join(STEP_TIME)],
    "clock": [" ".join(CLOCK), "date", "time zeit"],
    "charge": [
        _joined("_ net step cumulative charge charging chg discharge discharging dchg", "capacity cap")
        + " ah ahaccu ahstep amphr mamphr qqo qcharge qdischarge 容量"
    ],
    "current": [
        _joined("_ cell battery applied measured we1", "current")
        + " currentmeasured amps mamps cur curr strom i 电流"
    ],
    "voltage": [
        _joined("cell battery terminal measured", "voltage") + " ecell vcell ucell voltagemeasured",
        _VOLTAGE + " eweece we1potential",
        "ewe",
    ],
    "sigma_voltage": ["sigmavoltage"],
    "soc": [_SOC, "initialsoc"],
    "temperature": [
        "temperature temp temperatur température 温度",
        _joined("cell battery surface cellsurface", "temperature temp") + " tcell temperaturemeasured t",
        *(_joined("surface cell", "temperature temp", "_ t", str(n)) + f" temperaturet{n}" for n in _SENSORS),
        _AMBIENT,
        "auxtemperature auxtemp",
        *(_joined("_ aux log", "temperature temp t", f"{n} 00{n}") for n in _SENSORS),
        _joined("logtemp", "_ mid positive negative pos neg") + " auxchtu1t",
        _ENVIRONMENT,
    ],
    "ambient_temperature": [_AMBIENT, _ENVIRONMENT],
    "cycle": [
        _joined("cycle", "_ no number index id count c") + " cyc cyccount zyklus 循环 循环号 循环序号",
        "cyclep",
    ],
    "step": ["stepid", "step stepno stepindex ns schritt 工步 工步号", "stepnumber stepcount 工步序号"],
    "stoichiometry": [
        _joined(_ELECTRODE, "_ surface", "stoichiometry")
        + " stoichiometry stoich sto lithiation degreeoflithiation theta θ x",
        _SOC,
        "y",
    ],
    "ocp": [
        _joined(_ELECTRODE, "ocp opencircuitpotential")
        + " ocp ocv opencircuitpotential opencircuitvoltage equilibriumpotential",
        _VOLTAGE + " ewe",
        "y",
    ],
}
