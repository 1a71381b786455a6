"""One table, written in every way that people and programs write it, gives the same numbers."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io

import jaxbatt as jb

F = np.array([2000, 500, 125, 31.25, 8, 2, 0.5, 0.125])
Z = np.round(0.015 + 0.02 / (1 + 1j * F / 30) + 0.003 / np.sqrt(1j * F) + 1e-6j * F, 7)
EXPECTED = [jb.Spectrum(F, Z * n, soc=n / 4, temperature=283.15, labels={"cell": "Zoë"}) for n in (1, 2)]
LONG = {
    "soc": np.repeat([0.25, 0.5], len(F)),
    "frequency": np.tile(F, 2),
    "impedance": np.r_[Z, 2 * Z],
}

# Each choice is a heading, with {} for the unit, and each unit is a spelling with its factor.
OHMS = {"ohm": 1, "Ω": 1, "\u2126": 1, "Ohms": 1, "mOhm": 1e3, "mΩ": 1e3, "kohm": 1e-3, "µΩ": 1e6}
HERTZ = {"Hz": 1, "kHz": 1e-3, "mHz": 1e3, "rad/s": 2 * np.pi}
ANGLES = {"deg": 180 / np.pi, "°": 180 / np.pi, "rad": 1}
STYLES = ["{} ({})", "{}/{}", "{}_{}", "{}[{}]", "{} / {}", " {} in {} "]


def random_table(rng):
    def pick(options):
        return list(options)[rng.integers(len(options))]

    def column(names, units, values):
        name, unit = pick(names), pick(units)
        name = pick([name, name.lower(), name.upper()])
        return name, unit, values * units[unit] * (-1 if name[0] in "-−" else 1)

    z = LONG["impedance"]
    columns = [column(["Frequency", "freq", "f"], HERTZ, LONG["frequency"])]
    if rng.random() < 0.7:
        columns.append(column(["Re(Z)", "Z'", "Zreal", "z_real", "Real Z"], OHMS, z.real))
        columns.append(column(["Im(Z)", "-Im(Z)", "−Z''", 'Z"', "Z″", "Zimag", "-z_imag"], OHMS, z.imag))
    else:
        columns.append(column(["|Z|", "Zmod", "Modulus", "Z"], OHMS, abs(z)))
        columns.append(column(["Phase", "-Phase", "Phase(Z)", "Zphz"], ANGLES, np.angle(z)))
    columns.append(column(["SOC", "State of charge"], {"%": 100, "-": 1}, LONG["soc"]))
    columns.append(pick([("Temp", "°C", np.full(len(z), 10.0)), ("T", "K", np.full(len(z), 283.15))]))
    columns += [("cell", "", ["Zoë"] * len(z)), ("point", "", range(len(z)))]
    columns = [columns[i] for i in rng.permutation(len(columns))]
    separator, mark = pick([",.", ";.", ";,", "\t.", "\t,", " .", " ,", ",,"])
    names, units = [name for name, _, _ in columns], [unit for _, unit, _ in columns]
    if rng.random() < 0.3:
        head = [names, [unit or "-" for unit in units]]
    else:
        style = pick(STYLES)
        head = [[style.format(n, u) if u not in ("", "-") else n for n, u in zip(names, units, strict=True)]]
    body = [[f"{v:.15g}".replace(".", mark) if v != "Zoë" else v for v in values] for _, _, values in columns]
    body = list(zip(*body, strict=True))
    if rng.random() < 0.5:
        body = [body[i] for i in rng.permutation(len(body))]
    quote_all = rng.random() < 0.2

    def quoted(cell):
        needed = quote_all or separator in cell or (separator == " " and '"' in cell)
        return '"' + cell.replace('"', '""') + '"' if needed else cell

    pad = pick(["", " "])
    lines = [(separator + pad).join(map(quoted, row)) for row in head + body]
    lines.insert(rng.integers(len(head), len(lines)), pick(["", "  ", "# checked", separator * 3]))
    lines = pick([[], ["Impedance of cell 7, run 2", ""], ["Date: 2024-03-01", "1, 2, 3"]]) + lines
    text = pick(["\n", "\r\n", "\r"]).join([*lines, ""])
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
    encoding = pick(encodings)
    return text.encode(encoding if text.encode(encoding, "replace").decode(encoding) == text else "utf-8")


def assert_expected(spectra, labels=True):
    for spectrum, expected in zip(sorted(spectra, key=lambda s: s.soc), EXPECTED, strict=True):
        order = np.argsort(-spectrum.frequency)
        np.testing.assert_allclose(spectrum.frequency[order], F, rtol=1e-14)
        np.testing.assert_allclose(spectrum.impedance[order], expected.impedance, rtol=1e-14)
        assert spectrum.soc == expected.soc
        if labels:
            assert (spectrum.temperature, spectrum.labels) == (283.15, expected.labels)


@pytest.mark.parametrize("seed", range(8))
def test_every_form_of_text_gives_the_same_numbers(seed):
    rng = np.random.default_rng(seed)
    for _ in range(50):
        content = random_table(rng)
        try:
            assert_expected(jb.read_spectra(io.BytesIO(content)))
        except Exception as error:
            error.add_note(repr(content[:600]))
            raise


@pytest.mark.parametrize("encoding", ["gbk", "cp932", "cp949", "cp1253"])
def test_the_ohm_sign_in_other_code_pages(write, encoding):
    (spectrum,) = jb.read_spectra(write("f (Hz),Z' (mΩ),-Z'' (mΩ)\n1,20,3\n", encoding=encoding))
    assert spectrum.impedance.tolist() == [0.02 - 0.003j]


def test_a_label_in_another_code_page_is_not_garbled_silently(write):
    path = write("f,Zre,Zim,cell\n1,2,-3,ячейка\n", encoding="cp1251")
    with pytest.warns(UserWarning, match="encoding="):
        jb.read_spectra(path)
    assert jb.read_spectra(path, encoding="cp1251")[0].labels == {"cell": "ячейка"}


@pytest.mark.parametrize(
    "text",
    [
        "f;Zre;Zim\n1.000,5;20 mΩ;−0,003\n",
        'f,Zre,Zim\n"1,000.5",2e-2,-3D-3\n',
        "f\tZ\n1 000.5\t(0.02-0.003j)\n",
        "f,Z (mohm)\n1000.5,20 - 3i\n",
        "Freq (Hz) Re Z (mOhm) Im Z (mOhm)\n1000.5 20 -3\n".replace(") ", ")   "),
        "Freq (Hz) Zre (mOhm) Zim (mOhm)\n1000.5 20 -3\n",
        "Frequency (Hz),Real (mOhm),Imaginary (mOhm)\nf,Z',Z''\n1000.5,20,-3\n",
        'f,Zre,Zim,note\n1000.5,0.02,-0.003,"two\nlines"\nTotal,0.02,-0.003,\n',
        "#,f,Zre,Zim\n1,1000.5,0.02,-0.003\n#2,5,5,5\nEnd of data\n",
        "frequency_hz,z_real_ohm,minus_z_imag_ohm,t\n1000.5,0.02,0.003,40\n",
    ],
)
def test_odd_spellings(write, text):
    (spectrum,) = jb.read_spectra(write(text))
    assert (spectrum.frequency.tolist(), spectrum.impedance.tolist()) == ([1000.5], [0.02 - 0.003j])
    assert spectrum.temperature == 298.15


def test_a_workbook_with_a_sheet_for_each_spectrum(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", 1, 2])
    for spectrum in EXPECTED:
        sheet = book.create_sheet(f"at {spectrum.soc}")
        sheet.append(["A title"])
        sheet.append([None, "Frequency\n(Hz)", "Z' (mΩ)", "-Z'' (mΩ)", "SOC (%)"])
        for f, z in zip(F, spectrum.impedance * 1000, strict=True):
            sheet.append([None, f, str(z.real), -z.imag, spectrum.soc])
            sheet.cell(sheet.max_row, 5).number_format = "0%"
    book.save(path := tmp_path / "book.xlsx")
    assert_expected(spectra := jb.read_spectra(path), labels=False)
    assert spectra[1].labels == {"sheet": "at 0.5"}
    assert [s.soc for s in jb.read_spectra(path, sheet="at 0.5")] == [0.5]
    with pytest.raises(ValueError, match=r"no sheet 'A'. Its sheets are \['Sheet', 'at 0.25'"):
        jb.read_spectra(path, sheet="A")


MATRIX = np.array([Z, 2 * Z])


@pytest.mark.parametrize(
    "variables",
    [
        LONG,
        {"f": F, "Z": MATRIX.T, "SOC": [25, 50], "unrelated": np.ones(5)},
        {"freq": F[:, None], "Zreal": MATRIX.real, "Zimag": MATRIX.imag, "soc": [0.25, 0.5]},
        {"f": np.array([F, F]).T, "Z": MATRIX.T, "soc": [0.25, 0.5]},
        {"a": {"f": F, "Z": Z, "soc": 0.25, "name": "A"}, "b": {"f": F, "Z": 2 * Z, "soc": 0.5}},
    ],
)
def test_matlab_files(tmp_path, variables):
    for compress in False, True:
        scipy.io.savemat(path := tmp_path / "eis.mat", variables, do_compression=compress)
        assert_expected(jb.read_spectra(path), labels=False)


def test_no_damaged_byte_of_a_matlab_file_gives_another_error(recwarn):
    file = io.BytesIO()
    scipy.io.savemat(file, {"f": [10.0, 1], "Z": [1 - 1j, 2 - 2j], "s": {"name": "abc"}})
    data, refused = file.getvalue(), 0
    for at in range(128, len(data)):
        for byte in 14, 200:
            try:
                jb.read_spectra(io.BytesIO(data[:at] + bytes([byte]) + data[at + 1 :]))
            except ValueError:
                refused += 1
    assert refused > 100


def test_a_square_matrix_must_say_which_side_is_frequency(tmp_path):
    path, square = tmp_path / "eis.mat", np.array([[1, 2], [3, 4]]) * (1 - 1j)
    scipy.io.savemat(path, {"f": [10, 1], "Z": square, "soc": [0.1, 0.2]})
    with pytest.raises(ValueError, match="either side"):
        jb.read_spectra(path)
    scipy.io.savemat(path, {"f": [[10], [1]], "Z": square, "soc": [0.1, 0.2]})
    assert [(s.soc, s.impedance.real.tolist()) for s in jb.read_spectra(path)] == [
        (0.1, [1, 3]),
        (0.2, [2, 4]),
    ]


@pytest.mark.parametrize(
    ("source", "soc"),
    [
        (LONG, None),
        (pd.DataFrame(LONG), None),
        (pd.DataFrame(LONG).set_index("frequency"), None),
        (pd.DataFrame(LONG).to_records(index=False), None),
        (pd.DataFrame(LONG).to_dict("records"), None),
        ([frame for _, frame in pd.DataFrame(LONG).groupby("soc")], None),
        ((F, MATRIX), [0.25, 0.5]),
        ((F, MATRIX.real, MATRIX.imag), [0.25, 0.5]),
        (np.c_[LONG["frequency"], LONG["impedance"].real, LONG["impedance"].imag], [0.25, 0.5]),
    ],
)
def test_arrays_and_frames(source, soc):
    assert_expected(jb.read_spectra(source, soc), labels=False)
