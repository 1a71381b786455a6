import numpy as np
import pandas as pd
import pytest

import jaxbatt as jb

TIME, CURRENT, VOLTAGE = [0, 90, 7200], [0, -1.5, -1.5], [4.1, 4.05, 3.6]


def table(heading, times):
    rows = [f"{t};{i};{v}\n" for t, i, v in zip(times, CURRENT, VOLTAGE, strict=True)]
    return f"{heading};Current (A);Voltage (V)\n" + "".join(rows)


def assert_expected(series):
    np.testing.assert_allclose([series.time, series.current, series.voltage], [TIME, CURRENT, VOLTAGE], 1e-15)


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("t", TIME),
        ("Time [h]", [0, 0.025, 2]),
        ("Test (Min)", [0, 1.5, 120]),
        ("time_ms", [0, 90e3, 72e5]),
        ("timestamp", [1.7e9 + t for t in TIME]),
        ("Time", ["23:59:00", "00:00:30", "01:59:00"]),
        ("Time", ["11:59:00 AM", "12:00:30 PM", "1:59:00 PM"]),
        ("Prog Time", ["23:00:00,5", "23:01:30,5", "25:00:00,5"]),
        ("TestTime", ["0d 23:00:00", "0d 23:01:30", "1d 01:00:00"]),
        ("Total Time", ["23:00:00", "23:01:30", "1.01:00:00"]),
        ("Time (mm:ss)", ["0:00", "1:30", "120:00"]),
        ("Time(h:min:s.ms)", ["0:00:00.000", "0:01:30.000", "2:00:00.000"]),
        ("DateTime", ["2024-03-31T01:00:00+01:00", "2024-03-31T01:01:30+01:00", "2024-03-31T04:00:00+02:00"]),
        ("Date_Time", ["01/02/2024 23:00:00", "01/02/2024 23:01:30", "01/03/2024 01:00:00"]),
        ("time/s", ["01.02.2024 23:00:00,25", "01.02.2024 23:01:30,25", "02.02.2024 01:00:00,25"]),
        ("Time Stamp", ["4/27/2017 11:00:00 PM", "4/27/2017 11:01:30 PM", "4/28/2017 1:00:00 AM"]),
        ("Timestamp", ["27-Apr-2017 23:00:00", "27-Apr-2017 23:01:30", "28-Apr-2017 01:00:00"]),
        ("Date;Time", ["2024-02-28;23:00:00", "2024-02-28;23:01:30", "2024-02-29;01:00:00"]),
    ],
)
def test_every_form_of_time(write, heading, times):
    assert_expected(jb.read_timeseries(write(table(heading, times))))


@pytest.mark.parametrize(
    "text",
    [
        "Test_Time(s),Step_Time(s),Current(A),Voltage(V),dV/dt(V/s)\n0,0,0,4.1,0\n90,0,-1.5,4.05,1\n7200,9,-1.5,3.6,1\n",
        "Rec#\tTest (Sec)\tAmps\tVolts\tState\n1\t0\t0\t4.1\tR\n2\t90\t1.5\t4.05\tD\n3\t7200\t1.5\t3.6\tD\n",
        "Time,Total Time,Current(mA),Voltage(mV),Step Type\n0:00:00,0:00:00,0,4100,Rest\n"
        "0:00:00,0:01:30,1500,4050,CC DChg\n1:58:30,2:00:00,1500,3600,CC DChg\n",
        "~Result file\n~Time[h] U[V] I[A]\n0 4.1 0\n0.025 4.05 -1.5\n2 3.6 -1.5\n",
        "t,i,v\n0,0,4.1\n90,-1.5,4.05\n\nt,i,v\n7200,-1.5,3.6\n",
        "0,0,4.1\n90,-1.5,4.05\n7200,-1.5,3.6\n",
    ],
    ids=["Arbin", "Maccor", "Neware", "Basytec", "repeated headings", "no headings"],
)
def test_cyclers(write, text):
    assert_expected(jb.read_timeseries(write(text)))


def test_arrays_frames_and_workbooks(tmp_path):
    elapsed = pd.to_timedelta(TIME, unit="s")
    frame = pd.DataFrame({"time": pd.Timestamp("2024-01-01 23:00") + elapsed, "I": CURRENT, "U": VOLTAGE})
    frame.to_excel(tmp_path / "dates.xlsx")
    zoned = frame.assign(time=frame.time.dt.tz_localize("UTC"))
    for source in (TIME, CURRENT, VOLTAGE), frame, zoned, frame.assign(time=elapsed), tmp_path / "dates.xlsx":
        assert_expected(jb.read_timeseries(source))


def test_conditions_and_labels():
    columns = {
        "time": TIME,
        "I": CURRENT,
        "SOC (%)": [80, 79, 20],
        "T": [24, 25, 29],
        "cell": "A",
        "step": [1, 2, 2],
    }
    assert jb.read_timeseries(columns) == jb.TimeSeries(TIME, CURRENT, None, 0.8, 299.15, {"cell": "A"})
    series = jb.read_timeseries(columns, soc=0.5, temperature=300)
    assert (series.soc, series.temperature) == (0.5, 300)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("time", [0, 90, 10]), "line 4: the time falls from 90 s to 10 s"),
        (table("time", ["0:00", "1:30", "2:00"]), "hours and minutes or minutes and seconds"),
        (
            table("time", ["01/02/2024 10:00", "01/03/2024 10:00", "01/04/2024 10:00"]),
            "day or the month first",
        ),
        (table("timestamp", [1.7e12, 1.8e12, 1.9e12]), "units="),
        (table("time", TIME).replace("(A)", "(C)"), "'C' is not a unit of current"),
        ("t,i,v\n0,0,4100\n1,1,4200\n", "units="),
        ("t,i,v\n0,0,4.1\n1,5000,4.2\n", "units="),
        ("0,4.1,0\n90,4.05,-1.5\n", "without headings"),
    ],
)
def test_doubt_is_refused(write, text, message):
    with pytest.raises(ValueError, match=message):
        jb.read_timeseries(write(text))


def test_a_voltage_under_another_name_is_not_lost_silently():
    columns = {"t": TIME, "i": CURRENT, "pack_v": VOLTAGE}
    with pytest.warns(UserWarning, match="no voltage was read.*pack_v"):
        jb.read_timeseries(columns)
    assert_expected(jb.read_timeseries(columns, columns={"voltage": "pack_v"}))


@pytest.mark.parametrize(
    "arrays",
    [(TIME, CURRENT, VOLTAGE), (TIME, [-1, -1, -1], VOLTAGE), (np.arange(40), np.tile([-3, 1], 20))],
    ids=["a step", "a constant current", "a drive cycle"],
)
def test_a_flipped_sign_is_warned_of(arrays):
    flipped = (arrays[0], -np.array(arrays[1]), *arrays[2:])
    with pytest.warns(UserWarning, match="current_sign=-1"):
        jb.read_timeseries(flipped)
    assert (
        jb.read_timeseries(flipped, current_sign=-1) == jb.read_timeseries(arrays) == jb.TimeSeries(*arrays)
    )


@pytest.mark.parametrize(
    "name",
    [
        "panasonic_18650pf/hwfet_25c.csv",
        "panasonic_18650pf/c20_25c.csv",
        "bpx/about_energy/NMC_25degC_1C.csv",
    ],
)
def test_real_records(data_dir, name):
    series = jb.read_timeseries(data_dir / name)
    columns = np.loadtxt(data_dir / name, delimiter=",", skiprows=1, usecols=(0, 1, 2), unpack=True)
    assert np.array_equal([series.time, series.current, series.voltage], columns)
    with pytest.warns(UserWarning, match="looks flipped"):
        jb.read_timeseries((series.time, -series.current, series.voltage))


def test_a_real_drive_cycle_with_discharge_positive(data_dir):
    path = data_dir / "drive_cycles/US06.csv"
    with pytest.warns(UserWarning, match="current_sign=-1"):
        jb.read_timeseries(path)
    assert np.array_equal(
        jb.read_timeseries(path, current_sign=-1).current, -np.loadtxt(path, delimiter=",")[:, 1]
    )


def test_an_empty_cell_below_clock_times_is_named(write):
    with pytest.raises(ValueError, match="line 4: column 'Time' is empty"):
        jb.read_timeseries(write(table("Time", ["0:00:00", "0:01:30", ""])))
