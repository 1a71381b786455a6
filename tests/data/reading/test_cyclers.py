"""One test of a cell, written as each cycler exports it, and the checks of its time, current and sensors."""

import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxbatt as jb

# Two cycles of a rest, a discharge and a charge, each logged every minute for four minutes.
STEP_TIME = np.tile(np.arange(5) * 60.0, 6)
TIME = STEP_TIME + np.repeat(np.arange(6) * 240, 5)
CYCLE, STEP = np.repeat([1, 2], 15), np.tile(np.repeat([1, 2, 3], 5), 2)
CURRENT = np.array([0, -1.5, 0.75])[STEP - 1]
VOLTAGE = np.round(3.8 + CURRENT * (0.05 + STEP_TIME / 1e4), 4)
CELSIUS = 30 + np.arange(30) % 2
START = datetime.datetime(2024, 3, 14, 23, 50)


def clock(seconds, form="{:02d}:{:02d}:{:02d}"):
    return form.format(int(seconds // 3600), int(seconds // 60 % 60), int(seconds % 60))


def rows(pattern, modes=("R", "D", "C")):
    """The test's rows, from a pattern that names what each column holds."""
    lines = []
    for n, (t, s, c, k, i, v, celsius) in enumerate(
        zip(TIME, STEP_TIME, CYCLE, STEP, CURRENT, VOLTAGE, CELSIUS, strict=True)
    ):
        ah = abs(i) * s / 3600
        values = {"n": n + 1, "t": t, "s": s, "c": c, "k": k, "i": i, "v": v, "T": celsius, "ah": ah}
        values |= {"min": t / 60, "smin": s / 60, "h": t / 3600, "sh": s / 3600, "ms": 1000 * t}
        values |= {"ma": 1000 * i, "mv": 1000 * v, "size": abs(i), "masize": 1000 * abs(i), "mah": 1000 * ah}
        values |= {"charged": ah * (i > 0), "discharged": ah * (i < 0), "mode": modes[k - 1]}
        values |= {
            "hms": clock(t),
            "shms": clock(s),
            "date": START + datetime.timedelta(seconds=t),
            "unix": 1.7e9 + t,
        }
        lines.append(pattern.format(**values) + "\n")
    return "".join(lines)


def nested(separator, names, record):
    """Neware's export, in which a row for each cycle and for each step precedes its records."""
    lines = list(names)
    for n, line in enumerate(rows(record).splitlines()):
        step = f",{STEP[n]},{n // 5 + 1},{['Rest', 'CC DChg', 'CC Chg'][STEP[n] - 1]},00:04:00"
        lines += [f"{CYCLE[n]},0.05,0.1{step}"] if n % 15 == 0 else [step] if n % 5 == 0 else []
        lines.append(line)
    return "\n".join(lines).replace(",", separator) + "\n"


NEWARE_MODES = ("Rest", "CC_DChg", "CC_Chg")
US = "{date:%m/%d/%Y %I:%M:%S %p}"
EXPORTS = {
    "Arbin": "Data_Point,Test_Time(s),Date_Time,Step_Time(s),Step_Index,Cycle_Index,Current(A),Voltage(V),"
    "Charge_Capacity(Ah),Discharge_Capacity(Ah),dV/dt(V/s),Temperature (C)_1,Temperature (C)_2\n"
    + rows("{n},{t}," + US + ",{s},{k},{c},{i},{v},{charged},{discharged},0,{T},0"),
    "Arbin, MITS 8": "Data Point,Date Time,Test Time (s),Step Time (s),Cycle Index,Step Index,Current (A),"
    "Voltage (V),Capacity (Ah),mAh/g,ACR (Ohm),Aux_Temperature_1 (C),Aux_Temperature_2 (C),"
    "Aux_dT/dt_1 (C/s)\n"
    + rows('{n},"\t{date:%m/%d/%Y %H:%M:%S}.558",{t},{s},{c},{k},{i},{v},{ah},0,,0,{T},0.1'),
    "Arbin, no units": "Data_Point,Test_Time,DateTime,Step_Time,Step_Index,Cycle_Index,Current,"
    "Voltage,Temperature\n" + rows("{n},{t},{unix},{s},{k},{c},{i},{v},{T}"),
    "Maccor": "Today's Date 03/15/2024  Date of Test:\t03/14/2024\t Filename:\tC:\\a.001\tComment/Barcode: \n"
    "Rec#\tCyc#\tStep\tTest (Sec)\tStep (Sec)\tAmp-hr\tWatt-hr\tAmps\tVolts\tState\tES\t"
    "DPt Time\tTemp 1\tVAR1\n"
    + rows("{n}\t{c}\t{k}\t{t}\t{s}\t{ah}\t0\t{size}\t{v}\t{mode}\t0\t{date:%m/%d/%Y %H:%M:%S}\t{T}\tN/A"),
    "Maccor, days and inputs": "Today's Date:\t15 March 2024\nProcedure:\ta.000\tDescription:\t\n"
    "Rec#\tCyc#\tStep\tTestTime\tStepTime\tmAmp-hr\tmAmps\tVolts\tState\tES\tAux #1\t Units\t"
    "Aux #2\t Units\t\n"
    + rows(
        "{n}\t{c}\t{k}\t  0d {hms}\t  0d {shms}\t{mah}\t{masize}\t{v}\t{mode}\t0\t-2501.7\t C  \t{T}\t C  \t"
    ),
    "Maccor, minutes by the clock": "Rec,Cycle P,Cycle C,Step,TestTime,StepTime,Current,"
    "Voltage,Md,ES,DPT Time,Temp 1\n"
    + rows("{n},0,{c},{k},{min},{smin},{size},{v},{mode},0,{date:%d-%b-%y %I:%M:%S %p},{T}"),
    "Maccor, minutes by the charge": "Rec,Cycle C,Step,TestTime,Cap. [Ah],Current [A],"
    "Voltage [V],Md,ES,Temp 1\n" + rows("{n},{c},{k},{min},{ah},{size},{v},{mode},0,{T}"),
    "Neware": "DataPoint,Cycle Index,Step Index,Step Type,Time,Total Time,Current(mA),"
    "Voltage(V),Capacity(mAh),"
    "Date,SOC/DOD(%),T1(?),Aux. Tmax(?)\n"
    + rows("{n},{c},{k},{mode},{shms},{hms},{ma},{v},{mah},{date},0,{T},40", NEWARE_MODES),
    "Neware, step time only": "Record Index,Status,JumpTo,Cycle,Step,Cur(mA),Voltage(V),CapaCity(mAh),"
    "Relative Time(h:min:s.ms),Absolute Time,Temperature\n"
    + rows("{n},{mode},1,{c},{k},{masize},{v},{mah},{shms}.000,{date},{T}", NEWARE_MODES),
    "Neware, Chinese": "数据序号,循环号,工步号,工步类型,时间,总时间,电流(A),电压(V),绝对时间,温度(℃)\n"
    + rows("{n},{c},{k},{mode},{shms},{hms},{size},{v},{date},{T}", ("搁置", "恒流放电", "恒流充电")),
    "Neware, nested": nested(
        ",",
        [
            "Cycle Index,Chg. Cap.(Ah),DChg. Cap.(Ah)",
            ",Step Index,Step Number,Step Type,Step Time",
            ",,DataPoint,Time,Total Time,Current(A),Voltage(V),Date,T1(℃)",
        ],
        ",,{n},{shms},{hms},{i},{v},{date},{T}",
    ),
    "Neware, nested and older": nested(
        "\t",
        [
            "Cycle ID,Cap_Chg(mAh),Cap_DChg(mAh)",
            ",Step ID,Number,Step Name,Step Time(H:M:S:ms)",
            ",,Record ID,Time(H:M:S:ms),Vol(mV),Cur(mA),Temperature(°C),Realtime",
        ],
        ",,{n},{shms}:000,{mv},{masize},{T},{date}",
    ),
    "BT-Lab": "BT-Lab ASCII FILE\nNb header lines : 4\nlim1_type   Time   Ecell   I\n"
    "Ns changes\tNs\ttime/s\tEcell/V\tI/mA\tQ discharge/mA.h\tcycle number\tTemperature/°C\t\n"
    + rows("0\t{k}\t{date:%m/%d/%Y %H:%M:%S}.707\t{v:E}\t{ma:E}\t{mah:E}\t{c:E}\t{T:E}"),
    "Basytec": "~Resultfile from Basytec Battery Test System\n~Start of Test: 14.03.2024 23:50:00\n~\n"
    "~Time[h]\tDataSet\tt-Step[h]\tt-Set[h]\tLine\tCommand\tU[V]\tI[A]\tAh-Step\tT1[°C]\t"
    "Cyc-Count\tCount\tState\n"
    + rows(
        "{h}\t{n}\t{sh}\t{h}\t{k}\t{mode}\t{v}\t{i}\t{ah}\t{T}\t{c}\t1\t1", ("Pause", "Discharge", "Charge")
    ),
    "Basytec, spaces": "~Resultfile from Basytec Battery Test System\n~\n"
    "~Time[h] DataSet DateTime t-Step[h] Line Command U[V] I[A] T1[°C] Cyc-Count\n"
    + rows(
        "{h} {n} {date:%d.%m.%Y %H:%M:%S} {sh} {k} {mode} {v} {i} {T} {c}", ("Pause", "Discharge", "Charge")
    ),
    "Novonix": "[Summary]\nCapacity (Ah): 5\n[End Summary]\n[Protocol]\n{"
    + '"time":"10","Current":"mA",' * 5000
    + "}\n[Data]\n"
    "Date and Time,Cycle Number,Step Type,Run Time (h),Step Time (h),Current (A),Potential (V),Capacity (Ah),"
    "Temperature (°C),Circuit Temperature (°C),Step Number,Step position\n"
    + rows("{date},{c},7,{h},{sh},{i},{v},{ah},{T},41,{k},0"),
    "Novonix, rows in quotes": '[Summary]\n[Data]\n"Date and Time,Cycle Number,Run Time (h),'
    "Current (A),Potential (V),"
    'Temperature (°C),Step Number"\n' + rows('"{date:%Y-%m-%d %I:%M:%S %p},{c},{h},{i},{v},{T},{k}"'),
    "Landt": "channel_index,cycle_index,step_index,date_time_iso_string,test_time_s,"
    "step_time_s,current_A,voltage_V,"
    "temperature_1_C,temperature_2_C,step_name\n"
    + rows(
        "{n},{c},{k},{date:%Y-%m-%dT%H:%M:%SZ},{t},{s},{i},{v},0,{T},{mode},",
        ("rest", "discharge CC", "charge CC"),
    ),
    "Landt, LANDdt": "Record\tTestTime\tCurrent/mA\tCapacity/mAh\tSOC|DOD/%\tVoltage/V\t"
    "SysTime\tCycle-Index\t"
    "Step-Index\tStep-State\tAuxTemp/°C\n"
    + rows(
        "{n}\t0-{hms}\t{masize}\t{mah}\t5\t{v}\t{date:%Y/%m/%d %H:%M:%S}\t{c}\t{k}\t{mode}\t{T}",
        ("R", "D_CC", "C_CC"),
    ),
    "Digatron": "Measurement ID,1\nNominal Current, 3\n\n"
    "Time Stamp,Step,Status,Prog Time,Step Time,Cycle,Cycle Level,Voltage,Current,AhAccu,LogTemp001,\n"
    ",,,[ss.xxx],[ss.xxx],,,[V],[A],[Ah],[T1],\n"
    + rows(US + ",{k},{mode},{t},{s},{c},0,{v},{i},{ah},{T},", ("PAU", "DCH", "CHA")),
    "Digatron, German": "Schritt;Zustand;Zeit;Programmdauer;Schrittdauer;Zyklus;Spannung;Strom;"
    "Temp\n;;;;;;[V];[A];[C1]\n"
    + rows(
        "{k};{mode};{date:%d/%m/%Y %H:%M:%S};{hms}.000;{shms}.000;{c};{v};{i};{T}", ("PAU", "ELA", "LAD")
    ).replace(".", ","),
    "Digatron, units after a sign": "Step,Status,Timestamp,Program Duration#s,Step Duration#s,"
    "Cycle,Voltage#V,Current#A,"
    "AhStep#Ah,T1#degC\n" + rows("{k},{mode},{date}+01:00,{t},{s},{c},{v},{i},{ah},{T}"),
    "PEC": "Request Year:,2024\nTest:,4711\nParameter names:,C-Rate (mAh),Mass (kg)\nTest Temp:,R.T./AMB\n"
    "#RESULTS CHECK\nReqYear,Test,CellNr,Type,Value,Reason,\n2024,4711,1,1,3272,3,\n#END RESULTS CHECK\n"
    "Test,Cell,Step,Cycle,Total Time (Hours in hh:mm:ss.xxx),Load On Time (Seconds),"
    "Step Time (Seconds),Real Time,"
    "Position Start Time,Voltage (mV),Current (mA),Charge Capacity (mAh),Open Circuit Voltage 1 (mV),"
    "Cell surface temperature (°C),Station Temperature (°C),\n"
    + rows(
        "4711,1,{k},{c},{hms}.000,0,{s},{date:%m/%d/%Y %H:%M:%S},03/14/2024 23:50:00,{mv},{ma},{mah},,{T},,"
    ),
    "PEC, decimal hours": "Test,Cell,Step,Cycle,Total Time (Decimal Hours),Voltage (V),"
    "Current (A),Temp (°C)\n" + rows("4711,1,{k},{c},{h},{v},{i},{T}"),
    "Battery Data Format": "Test Time / s,Voltage / V,Current / A,Unix Time / s,"
    "Cycle Count / 1,Step Index / 1,"
    "Step Count / 1,Ambient Temperature / degC,Surface Temperature T1 / degC\n"
    + rows("{t},{v},{i},{unix},{c},{n},{k},20,{T}"),
    "Battery Data Format, for machines": "test_time_millisecond,voltage_volt,current_ampere,"
    "cycle_count,step_id,"
    "ambient_temperature_celsius,temperature_t1_celsius\n" + rows("{ms},{v},{i},{c},{k},20,{T}"),
}


def assert_is_the_test(series):
    np.testing.assert_allclose([series.time, series.current, series.voltage], [TIME, CURRENT, VOLTAGE], 1e-12)
    assert np.array_equal([series.cycle, series.step], [CYCLE, STEP])


@pytest.mark.parametrize("name", EXPORTS)
def test_each_export_with_no_arguments(write, name):
    series = jb.read_timeseries(write(EXPORTS[name], encoding="gbk" if "Chinese" in name else "utf-8"))
    assert_is_the_test(series)
    assert series.temperature == pytest.approx(303.65)
    assert series.select(cycle=2, step=2).time.tolist() == [960, 1020, 1080, 1140, 1200]


def test_the_temperature_as_a_column_with_its_gaps_filled(write):
    text = EXPORTS["Battery Data Format"]
    series = jb.read_timeseries(write(text), temperature="column")
    assert (series.temperature.tolist(), series.ambient_temperature) == ((CELSIUS + 273.15).tolist(), 293.15)
    gaps = {"t": [0, 10, 40], "I": 0, "Temp": [20, None, 24]}
    assert jb.read_timeseries(gaps, temperature="column").temperature == pytest.approx(
        [293.15, 294.15, 297.15]
    )
    with pytest.raises(ValueError, match="no temperature among"):
        jb.read_timeseries({"t": [0, 1], "I": 0}, temperature="column")


def test_summary_sheets_are_passed_over_and_a_record_goes_on_over_sheets(tmp_path):
    names, *lines = [line.split(",") for line in EXPORTS["Arbin, no units"].splitlines()]
    plan = [["Step Index", "Step Time(hh:mm:ss)", "Voltage(V)", "Current(A)"], [1, "00:04:00", 4.2, 1.5]]
    sheets = {"test": plan, "Channel_1": [names, *lines[:9]], "Channel_1_1": [names, *lines[9:]]}
    book = openpyxl.Workbook()
    for title, content in (sheets | {"Statistics_1": [names, lines[14], lines[29]]}).items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(row)
    book.save(path := tmp_path / "arbin.xlsx")
    assert_is_the_test(jb.read_timeseries(path))
    assert len(jb.read_timeseries(path, sheet="Statistics_1")) == 2


@pytest.mark.parametrize("unit", [1e-3, 1, 60, 3600])
@pytest.mark.parametrize("witness", ["Date", "Step Time (s)", "Capacity (Ah)"])
def test_each_witness_settles_each_unit_of_time(witness, unit):
    rng = np.random.default_rng(0)
    step_time = np.cumsum(rng.uniform(1, 30, (60, 100)), axis=1)
    time = (step_time + np.cumsum(np.r_[0, step_time[:-1, -1]])[:, None]).ravel()
    current = np.repeat(rng.uniform(-3, 3, 60), 100)
    # The clock stands for a day in a pause, and goes back an hour in autumn.
    seconds = np.floor(time) + 86400 * (time > 2e4) - 3600 * (time > 6e4)
    witnesses = {"Date": np.datetime64(START) + seconds.astype("m8[s]"), "Step Time (s)": step_time.ravel()}
    witnesses["Capacity (Ah)"] = np.round(abs(current) * step_time.ravel() / 3600, 3)
    table = {"Test Time": time / unit, "Current (A)": current, witness: witnesses[witness]}
    np.testing.assert_allclose(jb.read_timeseries(table, current_sign=1).time, time, rtol=1e-14)


def test_a_unit_that_the_clock_belies_is_mended_with_a_warning(write):
    path = write("Time (s),I,Date\n" + rows("{ms},{i},{date}"))
    with pytest.warns(UserWarning, match=r"belies its unit.*multiplied by 0\.001"):
        assert jb.read_timeseries(path).time.tolist() == TIME.tolist()
    assert jb.read_timeseries(path, units={"time": "s"}).time[1] == 60_000


def test_the_counted_charge_checks_the_current(write):
    small = pd.read_csv(io.StringIO("Time (s),Current,Capacity (mAh)\n" + rows("{t},{i},{ah}")))
    assert jb.read_timeseries(small).current.tolist() == (CURRENT / 1000).tolist()
    with pytest.warns(UserWarning, match="counts 0.001 times"):
        jb.read_timeseries(small.rename(columns={"Current": "Current (A)"}))


@pytest.mark.parametrize(
    ("text", "message", "remedy"),
    [
        (
            "Rec,TestTime,Amps,ES\n" + rows("{n},{min},{i},0"),
            "seconds or minutes",
            {"units": {"time": "min"}},
        ),
        (
            "Time,Current,Capacity (Ah)\n" + rows("{ms},{i},{ah}"),
            "in doubt",
            {"units": {"time": "ms", "current": "A"}},
        ),
        ("Time,I,Elapsed\n" + rows("4711,{i},{t}"), "never moves", {"columns": {"time": "Elapsed"}}),
        ("Time,I,Stage\n" + rows("{s},{i},{k}"), "the time falls", {"columns": {"step": "Stage"}}),
        (
            "Total Time (s),I,Date\n" + rows("{s},{i},{date}"),
            "'Date'} reads that",
            {"columns": {"time": "Date"}},
        ),
    ],
    ids=["no witness", "time or current", "a standstill", "unnamed steps", "a total that falls"],
)
def test_doubt_is_refused_with_advice_that_works(write, text, message, remedy):
    with pytest.raises(ValueError, match=message):
        jb.read_timeseries(write(text))
    np.testing.assert_allclose(jb.read_timeseries(write(text), **remedy).time, TIME)


def test_a_time_that_never_moves_gives_way_to_the_clock(write):
    with pytest.warns(UserWarning, match="never moves.*taken from column 'Date'"):
        assert (
            jb.read_timeseries(write("Time,I,Date\n" + rows("0,{i},{date}"))).time.tolist() == TIME.tolist()
        )


@pytest.mark.parametrize("hours", [1, 17, 20, 23, 24, 30])
def test_a_step_of_any_length_is_not_taken_for_a_day(hours):
    step_time = np.r_[np.arange(0, 3600 * hours + 1, 600), 0, 600]
    step = np.r_[np.ones(len(step_time) - 2), 2, 2]
    table = {"Time": [clock(t) for t in step_time], "I": -step}
    assert jb.read_timeseries(table | {"Step": step}).time[-1] == 3600 * hours + 600
    with pytest.raises(ValueError, match="the time falls"):
        jb.read_timeseries(table)


def test_a_duration_that_a_spreadsheet_shows_without_its_days():
    time = np.arange(0, 3 * 86400, 600)
    table = {"Total Time": [clock(t % 86400) for t in time], "I": -1}
    for extra in {}, {"Date": np.datetime64(START) + time.astype("m8[s]")}:
        assert jb.read_timeseries(table | extra).time.tolist() == time.tolist()


def test_joined_steps_keep_a_pause_and_a_brief_step_and_ignore_summer_time():
    step_time, seconds = [0, 10, 0.5, 30, 40, 5, 15], np.array([0, 10, 10, 40, 3650, 4155, 4165])
    table = {"Step Time": step_time, "I": 0, "Step": [1, 1, 2, 3, 3, 4, 4]}
    assert jb.read_timeseries(table).time.tolist() == [0, 10, 10.5, 40.5, 50.5, 55.5, 65.5]
    table["Date"] = np.datetime64(START) + seconds.astype("m8[s]")
    assert jb.read_timeseries(table).time.tolist() == [0, 10, 10.5, 40.5, 50.5, 555.5, 565.5]


@pytest.mark.parametrize(("heading", "reading"), [("Temp", 0), ("T (K)", 0), ("T1/°F", 0), ("Temp", -9999)])
def test_a_sensor_that_is_not_plugged_in(heading, reading):
    table = {"t": TIME, "I": CURRENT, heading: reading}
    with pytest.warns(UserWarning, match="not plugged in"):
        assert jb.read_timeseries(table).temperature == 298.15
    assert jb.read_timeseries(table, temperature=273.15).temperature == 273.15


def test_a_noted_zero_celsius_is_kept_in_a_table_of_spectra():
    assert jb.read_spectra({"f": [1], "Z": [1 - 1j], "Temp": 0})[0].temperature == 273.15


def test_sensors_that_differ_and_other_inputs_that_read_zero():
    table = {"t": TIME, "I": CURRENT}
    with pytest.warns(UserWarning, match="differs by over 3 K"):
        assert jb.read_timeseries(table | {"LogTempPositive": 30, "LogTempMid": 20}).temperature == 303.15
    for name in "voltage", "soc":
        with pytest.warns(UserWarning, match="reads zero throughout"):
            assert getattr(jb.read_timeseries(table | {name: 0}), name) is None
        assert not np.any(getattr(jb.read_timeseries(table | {name: 0}, columns={name: name}), name))


def test_discharges_with_unlogged_charges_between_them_do_not_look_flipped():
    time = np.add.outer([0, 8000, 16000], [0, 1000, 2000, 2001, 2200]).ravel()
    current, voltage = np.tile([-2, -2, -2, 0, 0], 3), np.tile([4.1, 3.7, 3.0, 3.08, 3.3], 3)
    assert jb.read_timeseries((time, current, voltage)) == jb.TimeSeries(time, current, voltage)
    with pytest.warns(UserWarning, match="looks flipped"):
        jb.read_timeseries((time, -current, voltage))


def test_a_chosen_cycle_column_must_exist():
    with pytest.raises(ValueError, match="no column 'Loop'"):
        jb.read_timeseries({"t": TIME, "I": CURRENT}, columns={"cycle": "Loop"})


def test_nested_rows_in_quotes_or_with_spaces(write):
    text = EXPORTS["Neware, nested"]
    quoted = "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines())
    for form in text.replace(",", ", "), quoted.replace("CC Chg", "CC, Chg"):
        assert_is_the_test(jb.read_timeseries(write(form)))


def workbook(path, sheets):
    with pd.ExcelWriter(path) as writer:
        for title, columns in sheets.items():
            pd.DataFrame(columns).to_excel(writer, sheet_name=title, index=False)
    return path


def test_a_temperature_on_a_sheet_of_its_own_and_a_summary_alone(tmp_path):
    record, sensor = {"t": TIME, "I": CURRENT}, pd.DataFrame({"DataPoint": range(30), "T1(℃)": CELSIUS})
    path = workbook(tmp_path / "a.xlsx", {"record": record, "auxTemp": sensor})
    assert jb.read_timeseries(path).temperature == pytest.approx(303.65)
    with pytest.warns(UserWarning, match="'auxTemp' was not read"):
        jb.read_timeseries(workbook(path, {"record": record, "auxTemp": sensor[:9]}))
    with pytest.warns(UserWarning, match="that of a summary"):
        jb.read_timeseries(workbook(path, {"Channel": {"t": [], "I": []}, "Statistics": record}))


def test_a_time_with_few_digits_or_a_brief_record_raises_no_false_alarm(write):
    exact = np.arange(1200) / 2
    table = {"Time (min)": exact // 60, "Step Time (s)": exact, "I (A)": 1, "Capacity (Ah)": exact / 3600}
    assert jb.read_timeseries(table).time[-1] == 540
    brief = "Rec,TestTime,Amps,ES,DPT Time\n" + "".join(
        f"{t},{t},0,0,2024-03-14 09:00:0{t}\n" for t in range(4)
    )
    assert jb.read_timeseries(write(brief)).time.tolist() == [0, 1, 2, 3]


def test_a_time_in_the_form_of_a_clock_is_checked_too():
    table = {"Time (mm:ss)": ["0:00", "0:30", "1:00"], "I": 0}
    table["Date"] = np.datetime64(START) + np.array([0, 1800, 3600], "m8[s]")
    with pytest.warns(UserWarning, match="runs 60 times as fast"):
        jb.read_timeseries(table)
    assert jb.read_timeseries(table, units={"time": "hh:mm"}).time.tolist() == [0, 1800, 3600]
