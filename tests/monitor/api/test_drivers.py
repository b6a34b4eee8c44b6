import numpy as np
import pandas as pd
import pytest

from monitor.api.drivers import drivers
from tests.support import simulate

GROUPS = {"financial": ["vix", "spread"], "macro": ["output"]}


@pytest.fixture
def data():
    values = simulate.var(400, simulate.coupling(4, 0.7, 0), np.eye(4))
    table = simulate.frame(values, "monthly", ["vix", "spread", "output", "noise"])
    return 40 + 3 * table.vix - table.output + table.noise, table.drop(columns="noise")


def r2(response, factors):
    design = np.column_stack([np.ones(len(response)), factors])
    return 1 - np.linalg.lstsq(design, response)[1][0] / (len(response) * np.var(response))


def test_coefficients_and_errors_follow_newey_and_west(data):
    response, factors = data
    design = np.column_stack([np.ones(400), factors])
    slopes = np.linalg.lstsq(design, response)[0]
    scores = design * (response.to_numpy() - design @ slopes)[:, None]
    kernel = np.maximum(0, 1 - np.abs(np.subtract.outer(range(400), range(400))) / 7)
    bread = np.linalg.inv(design.T @ design)
    errors = np.sqrt(np.diag(bread @ scores.T @ kernel @ scores @ bread) * 400 / 396)

    found = drivers(response, factors, hac_lags=6).coefficients

    assert list(found.index) == ["intercept", "vix", "spread", "output"]
    np.testing.assert_allclose(found.coefficient, slopes)
    np.testing.assert_allclose(found.std_error, errors)
    assert np.all(np.abs(found.coefficient - [40, 3, 0, -1]) < 3 * found.std_error)


def test_r2_is_given_overall_by_group_and_by_factor(data):
    response, factors = data
    found = drivers(response, factors, GROUPS)
    overall, financial = r2(response, factors), r2(response, factors[["vix", "spread"]])

    assert found.fit.r2["all"] == pytest.approx(overall)
    assert found.fit.r2["financial"] == pytest.approx(financial)
    assert found.fit.adjusted_r2["financial"] == pytest.approx(1 - (1 - financial) * 399 / 397)
    assert found.fit.added_r2["macro"] == pytest.approx(overall - financial)
    assert found.coefficients.r2_alone["output"] == pytest.approx(found.fit.r2["macro"])
    assert found.residual_autocorrelation == pytest.approx(0.7, abs=0.1)


def test_rows_are_matched_by_date_and_gaps_are_counted(data):
    response, factors = data
    factors.iloc[7, 0], factors.iloc[8, 1] = np.nan, np.inf
    found = drivers(response[::-1], factors.iloc[5:])
    kept = response.index[5:].delete([2, 3])

    assert (found.dropped, list(found.dates)) == (7, list(kept))
    pd.testing.assert_frame_equal(found.coefficients, drivers(response[kept], factors).coefficients)


def test_units_of_a_factor_change_its_coefficient_alone(data):
    response, factors = data
    plain = drivers(response, factors).coefficients
    scaled = drivers(response, factors * [1e13, 1e-6, 1]).coefficients
    np.testing.assert_allclose(scaled.t, plain.t)
    np.testing.assert_allclose(scaled.coefficient * [1, 1e13, 1e-6, 1], plain.coefficient)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: f[[]], {}, "no factors"),
        (lambda f: f.assign(flat=2.0), {}, "flat is constant"),
        (lambda f: f.assign(sum=f.vix + f.spread), {}, "sum is a linear combination"),
        (lambda f: f.assign(note="x"), {}, "note is not numeric"),
        (lambda f: f.assign(late=f.vix[-3:]), {}, "only 3 of 400 .* late has the fewest"),
        (lambda f: f.assign(intercept=f.vix**2), {}, "'intercept' is already taken"),
        (lambda f: pd.concat([f, f[:1]]), {}, "2001-01-31.* appears twice"),
        (lambda f: f, {"groups": {"macro": ["gdp"]}}, "'gdp', which is not a factor"),
        (lambda f: f, {"groups": {"macro": []}}, "at least one factor"),
        (lambda f: f, {"groups": {"all": ["vix"]}}, "choose another"),
        (lambda f: f, {"hac_lags": 400}, "use 0 to 399"),
        (lambda f: f, {"hac_lags": "3"}, "a whole number of rows, not '3'"),
        (lambda f: f, {"groups": ["vix"]}, "groups must name lists of factors"),
        (lambda f: f, {"groups": {"macro": 1}}, "must be a list of at least one factor"),
        (lambda f: f.vix, {}, "factors must be a pandas DataFrame .* not a Series"),
    ],
)
def test_bad_input_is_named(data, change, options, message):
    with pytest.raises(ValueError, match=message):
        drivers(data[0], change(data[1]), **options)


def test_all_the_totals_at_once_are_refused_with_the_way_to_choose_one(data):
    with pytest.raises(ValueError, match=r'such as result.total\["all"\], not a DataFrame'):
        drivers(data[0].to_frame(), data[1])
