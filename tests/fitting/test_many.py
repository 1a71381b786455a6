import numpy as np
import pytest

import jaxbatt as jb
from jaxbatt._fitting import many
from tests.fitting.circuits import ARC_BOUNDS, WRONG, Arc, Thevenin, arc_spectra, flat

CELLS = [arc_spectra(Arc(0.001 * (1 + cell)), noise=0.01, seed=cell) for cell in range(11)]


def test_each_result_is_that_of_its_own_fit_whatever_its_shape():
    datasets = [*CELLS[:5], CELLS[0][0].between(1, 100), *CELLS[5:]]
    results = jb.fit_many(WRONG, iter(datasets), ARC_BOUNDS, seed=2)
    for data, result in zip(datasets, results, strict=True):
        alone = jb.fit(WRONG, data, ARC_BOUNDS, seed=2)
        assert result.parameters == alone.parameters
        assert result.standard_errors == alone.standard_errors
    assert jb.fit_many(WRONG, [], ARC_BOUNDS) == []


def test_a_bad_data_set_marks_only_its_own_result(tmp_path):
    datasets = [[flat(0.0)], CELLS[0], [], [jb.RestVoltage(0.5, 3.7)], CELLS[1]]
    with pytest.warns(UserWarning, match=r"3 of 5 fits failed, at positions \[0, 2, 3\]"):
        results = jb.fit_many(WRONG, datasets, ARC_BOUNDS)
    assert [result.converged for result in results] == [False, True, False, False, True]
    assert results[4].parameters == jb.fit(WRONG, CELLS[1], ARC_BOUNDS).parameters
    for position, cause in [(0, "impedance of 0"), (2, "data is empty"), (3, "no open-circuit voltage")]:
        assert cause in results[position].summary()
        assert np.isnan(results[position].to_columns()["value"]).all()
    jb.save(results[0], tmp_path / "failed.json")
    assert jb.load(tmp_path / "failed.json", template=WRONG).summary() == results[0].summary()


def test_an_error_in_a_shared_argument_is_raised():
    with pytest.raises(ValueError, match="Did you mean"):
        jb.fit_many(Thevenin(), CELLS, {"serie": (0, 1)})
    with pytest.raises(TypeError, match="list with the data of each fit"):
        jb.fit_many(WRONG, CELLS[0][0], ARC_BOUNDS)


def test_ctrl_c_keeps_the_finished_fits(monkeypatch):
    make_study = many.make_study

    def interrupted(what, model, data, *rest, **options):
        if data is CELLS[-1]:
            raise KeyboardInterrupt
        return make_study(what, model, data, *rest, **options)

    monkeypatch.setattr(many, "make_study", interrupted)
    with pytest.warns(UserWarning, match="Interrupted after"):
        results = jb.fit_many(WRONG, CELLS, ARC_BOUNDS)
    assert {result.search["outcome"] for result in results} == {"converged", "was interrupted"}
