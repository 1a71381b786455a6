import numpy as np
import pytest

import jaxbatt as jb

X, U = [0, 0.25, 0.5, 1], [1.2, 0.2, 0.12, 0.05]


@pytest.mark.parametrize(
    "text",
    [
        "stoichiometry,ocp_v\n0,1.2\n0.25,0.2\n0.5,0.12\n1,0.05\n",
        "E (mV vs. Li/Li+);Lithiation (%)\n50;100\n120;50\n200;25\n1200;0\n",
        "sto\tOCP [V]\n0,5\t0,12\n0\t1,2\n1\t0,05\n0,25\t0,2\n0,5\t0,12\n",
        "# graphite\n0 1.2\n0.25 0.2\n0.5 0.12\n1 0.05\n",
        "x,y\n0,1.2\n0.25,0.2\n0.5,0.12\n1,0.05\n",
    ],
)
def test_every_form_gives_the_same_curve(write, text):
    curve = jb.read_ocp(write(text))
    assert (curve.x.tolist(), curve.y.tolist()) == (X, U)


def test_a_repeated_stoichiometry_is_averaged_with_a_warning():
    with pytest.warns(UserWarning, match="0.01 V from their mean"):
        curve = jb.read_ocp(([*X, 1], [*U, 0.03]))
    np.testing.assert_allclose(curve.y, [1.2, 0.2, 0.12, 0.04])


@pytest.mark.parametrize("shift", [0, 0.02])
def test_two_branches_are_refused(shift):
    x = np.linspace(0, 0.9, 20)
    with pytest.raises(ValueError, match="keep one branch"):
        jb.read_ocp((np.r_[x, x[::-1] + shift], np.r_[4 - x, 4.1 - x[::-1]]))


def test_a_rising_potential_is_warned_of_unless_it_is_against_soc():
    with pytest.warns(UserWarning, match="rises with the stoichiometry"):
        jb.read_ocp((X, U[::-1]))
    assert jb.read_ocp({"soc": X, "ocv": U[::-1]}).y.tolist() == U[::-1]


def test_a_capacity_is_not_taken_for_a_stoichiometry(write):
    with pytest.raises(ValueError, match=r"line 3: the stoichiometry is 3\.5"):
        jb.read_ocp(write("x,U\n0,1\n350,0.1\n"))


def test_a_real_curve_passes_through_every_point(data_dir):
    x, y = np.loadtxt(path := data_dir / "lg_m50lt/ocp_negative.csv", delimiter=",", skiprows=1, unpack=True)
    np.testing.assert_allclose(jb.read_ocp(path)(x), y, rtol=1e-12)


@pytest.mark.parametrize("heading", ["Potential vs Li/Li+ (V)", "E vs. Li [V]", "OCP vs Li+/Li"])
def test_the_reference_electrode_may_stand_in_the_heading(heading):
    assert jb.read_ocp({"x": X, heading: U}).y.tolist() == U


def test_a_written_curve_reads_back(tmp_path):
    jb.write_table(jb.Curve(X, U), tmp_path / "ocp.csv")
    curve = jb.read_ocp(tmp_path / "ocp.csv")
    assert (curve.x.tolist(), curve.y.tolist()) == (X, U)


def test_the_headings_of_pybamm_and_a_true_error_for_others(write):
    rows = "\n0.1,0.5\n0.9,0.1\n"
    curve = jb.read_ocp(
        write("Positive particle stoichiometry,Positive electrode open-circuit potential [V]" + rows)
    )
    assert (curve.x.tolist(), curve.y.tolist()) == ([0.1, 0.9], [0.5, 0.1])
    with pytest.raises(ValueError, match=r"Its columns are \['Our x value', 'Our potential \[V\]'\]"):
        jb.read_ocp(write("Our x value,Our potential [V]" + rows))
