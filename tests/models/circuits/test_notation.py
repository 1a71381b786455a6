"""The text of a circuit: what is read, and what is refused where."""

import re

import numpy as np
import pandas as pd
import pytest

import jaxbatt as jb
from jaxbatt._models.circuits.elements import KINDS
from jaxbatt._models.circuits.notation import MAX_DEPTH, MAX_LENGTH, leaves, parse, written


def nested(depth):
    return "".join(f"p(C{level},R{level}-" for level in range(depth)) + "W1" + ")" * depth


@pytest.mark.parametrize(
    ("text", "cause", "position"),
    [
        ("R0-p(R1,C1", "never closed", 4),
        ("R0-p(R1,p(R2,C2)", "never closed", 4),
        ("R0-p(R1,C1))", "closes nothing", 11),
        ("R0-X1", "Unknown element 'X1'", 3),
        ("R0-cpe1", "Did you mean CPE", 3),
        ("R0-R_ct", "Unknown element", 3),
        ("R0-p(R1,C1)-R1", "'R1' is repeated", 12),
        ("R0-p(R1-C1)", "only one branch", 4),
        ("R0--R1", "Expected an element", 3),
        ("R0-", "found the end", 3),
        ("", "found the end", 0),
        ("R0,R1", "Expected '-'", 2),
        ("R0 R1", "Expected '-'", 3),
        ("R0-(R1,C1)", "needs a p", 3),
        ("p(R1;C1)", "Expected '-', ','", 4),
        ("R0+1", "Expected '-'", 2),
        ("R٣", "Expected '-'", 1),
        pytest.param("R0" + " " * 10**6, "limit of 2000", MAX_LENGTH, id="long"),
        pytest.param("p(" * 900, "limit of 16", 2 * MAX_DEPTH + 1, id="deep"),
    ],
)
def test_a_fault_is_refused_with_its_position(text, cause, position):
    with pytest.raises(ValueError, match=f"at position {position} of") as error:
        jb.Circuit(text)
    assert cause in str(error.value)
    assert len(str(error.value)) < 500


def test_the_limits_themselves_are_allowed():
    assert len(jb.Circuit(nested(MAX_DEPTH)).values) == 2 * MAX_DEPTH + 1
    assert list(jb.Circuit("R0".ljust(MAX_LENGTH)).values) == ["R0"]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, 2, 3], "takes 4 values but got 3, and none for CPE1_1, at position 8"),
        ([1, 2, 3, 0.5, 5], "takes 4 values but got 5, so some are left after CPE1, at position 8"),
        ({"R0": 1, "CPE1_0": 1, "CPE1_1": 1}, "none for R1, at position 5"),
        ({"R0": 1, "CPE1": 1}, "no parameter 'CPE1'"),
        ([1, -2, 3, 0.5], "R1 must be zero or positive"),
        ([1, 2, np.nan, 0.5], "CPE1_0 must be positive and finite"),
        ([1, 2, 3, 80], "CPE1_1 must be an exponent between 0 and 1"),
        ([1, [2, 3], 3, 0.5], "R1 must be a single number"),
        ([1, "2", 3, 0.5], "R1 must be a real number"),
        (2.0, "a list or a mapping"),
    ],
)
def test_wrong_values_are_refused(values, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jb.Circuit("R0-p(R1,CPE1)", values)


def test_names_are_those_of_impedance_py():
    circuit = jb.Circuit("R_0 - p( R , CPE_12 ) - Wo1")
    assert list(jb.parameters(circuit)) == ["R_0", "R", "CPE_12_0", "CPE_12_1", "Wo1_0", "Wo1_1"]


def test_a_space_may_stand_before_the_number_of_an_element():
    assert list(jb.Circuit("R 0 - p (R 1, CPE _1)").values) == ["R0", "R1", "CPE_1_0", "CPE_1_1"]


def test_a_row_of_a_table_is_read_by_its_labels():
    assert dict(jb.Circuit("R0-C1", pd.Series({"C1": 2.0, "R0": 3.0})).values) == {"R0": 3.0, "C1": 2.0}
    assert dict(jb.Circuit("R0-C1", pd.Series([3.0, 2.0])).values) == {"R0": 3.0, "C1": 2.0}
    with pytest.raises(ValueError, match="no parameter 'C2'"):
        jb.Circuit("R0-C1", pd.Series({"R0": 3.0, "C2": 2.0}))


def random_text(random, numbers, depth=0):
    def item():
        if depth < 4 and random.random() < 0.3:
            branches = [random_text(random, numbers, depth + 1) for _ in range(random.integers(2, 4))]
            return f"p({','.join(branches)})"
        return f"{random.choice(list(KINDS))}{next(numbers)}"

    return "-".join(item() for _ in range(random.integers(1, 3)))


def test_any_text_is_read_whole_or_refused_at_a_place_in_it():
    random, outcomes = np.random.default_rng(0), set()
    for _ in range(1500):
        text = random_text(random, iter(range(10**4)))
        tree = parse(text, KINDS)
        assert [leaf.name for leaf in leaves(tree)] == re.findall(r"[A-Z]\w+", text)
        assert written(parse(written(tree), KINDS)) == written(tree)

        at = random.integers(len(text) + 1)
        text = text[:at] + random.choice(["", *"p(),-_ R1.é\n"]) + text[at + random.integers(2) :]
        try:
            found = list(leaves(parse(text, KINDS)))
        except ValueError as error:
            assert 0 <= int(re.search(r"at position (\d+) of", str(error))[1]) <= len(text)
            outcomes.add("refused")
        else:
            assert text.count("(") == text.count(")")
            assert "".join(leaf.name for leaf in found) == re.sub(r"p\s*\(|[-,)\s]", "", text)
            assert all(text[leaf.position :].replace(" ", "").startswith(leaf.name) for leaf in found)
            assert len({leaf.name for leaf in found}) == len(found)
            outcomes.add("read")
    assert outcomes == {"read", "refused"}
