"""What moves with connectedness: a regression on macroeconomic and financial factors."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

_ALL = "all"
_INTERCEPT = "intercept"
_LAGS_PER_ROOT_OF_ROWS = 1.3
"""The default Newey-West lags are this times √rows. That is far more than the textbook rule gives,
because estimates from overlapping windows are very persistent. No tuning on data is on record."""


@dataclass(frozen=True)
class Drivers:
    """A regression of connectedness on factors, as `drivers` returns it.

    Attributes
    ----------
    coefficients : pandas.DataFrame
        By term (`intercept`, then the factors): `coefficient`, in points for each unit of the
        factor, `std_error`, `t`, `p_value`, and `r2_alone`, the R² of that factor on its own.
    fit : pandas.DataFrame
        By group (`all`, then the groups): `r2` and `adjusted_r2` of the group on its own, and
        `added_r2`, the R² lost when it is left out of the full regression.
    dates : pandas.Index
        The rows used.
    dropped : int
        The rows of the connectedness series that were left out because a value was missing.
    hac_lags : int
        The lags of the Newey-West errors, in rows.
    residual_autocorrelation : float
        At lag 1. If it is near 1, even these errors are too small.

    Examples
    --------
    >>> from monitor.api.samples import three_banks
    >>> banks = three_banks()
    >>> drivers(banks["North"], banks[["South"]]).coefficients.index.tolist()
    ['intercept', 'South']
    """

    coefficients: pd.DataFrame
    fit: pd.DataFrame
    dates: pd.Index
    dropped: int
    hac_lags: int
    residual_autocorrelation: float


def drivers(
    connectedness: pd.Series,
    factors: pd.DataFrame,
    groups: Mapping[str, Sequence[str]] | None = None,
    *,
    hac_lags: int | None = None,
) -> Drivers:
    """Regress a series of connectedness on macroeconomic and financial factors.

    The model is c_t = a + b′·x_t + e_t, by least squares (Cotter, Hallam and Yılmaz 2017, section
    3.2). The two sides are matched by date, and every regression uses the same complete rows.
    Standard errors are Newey and West's, with a small-sample correction. The regression shows
    association, and not cause.

    Parameters
    ----------
    connectedness : pandas.Series
        The series to explain, by date, such as `result.total["all"]`. Any other measure will do.
    factors : pandas.DataFrame
        Dates by factors, in any units. Rows with a missing value are left out and counted.
    groups : mapping of str to list of str, optional
        Named sets of factors, each of which gets its own R².
    hac_lags : int, default 1.3·√rows
        The lags of the Newey-West errors, in rows.

    Returns
    -------
    Drivers
        `coefficients` has a row for each term, and `fit` has the R² of each group.

    Raises
    ------
    ValueError
        If too few dates are complete, or a factor is constant or a combination of the others.

    Examples
    --------
    >>> from spillwatch import Rolling, drivers, estimate
    >>> from monitor.api.samples import three_banks
    >>> total = estimate(three_banks(), Rolling(window=100)).total["all"]
    >>> factors = three_banks().rolling(100).std()
    >>> found = drivers(total, factors, groups={"coasts": ["North", "South"]})
    >>> found.fit.index.tolist(), len(found.dates), found.hac_lags
    (['all', 'coasts'], 301, 23)
    """
    from statsmodels.regression.linear_model import OLS

    _check_types(connectedness, factors, hac_lags)
    try:
        groups = dict(groups or {})
    except (TypeError, ValueError):
        raise ValueError(
            f'groups must name lists of factors, as in {{"macro": ["jobs"]}}, not {groups!r}'
        ) from None
    _check_names(list(factors.columns), groups)
    response, regressors = _complete_rows(connectedness, factors)
    rows = len(response)
    if hac_lags is None:
        hac_lags = min(round(_LAGS_PER_ROOT_OF_ROWS * rows**0.5), rows - 1)
    if not 0 <= hac_lags < rows:
        raise ValueError(f"hac_lags = {hac_lags} does not suit {rows} rows: use 0 to {rows - 1}")

    # Fit on a common scale, so that a factor in billions does not cost a small one its digits.
    scales = pd.concat([pd.Series({_INTERCEPT: 1.0}), regressors.std()])
    design = regressors.assign(**{_INTERCEPT: 1.0})[scales.index] / scales

    def regress(names: Sequence[str]) -> Any:
        return OLS(response, design[[_INTERCEPT, *names]])

    everything = list(regressors.columns)
    full = regress(everything).fit(
        cov_type="HAC", cov_kwds={"maxlags": hac_lags, "use_correction": True}, use_t=True
    )
    coefficients = pd.DataFrame(
        {
            "coefficient": full.params / scales,
            "std_error": full.bse / scales,
            "t": full.tvalues,
            "p_value": full.pvalues,
            "r2_alone": regressors.corrwith(response) ** 2,
        },
        index=scales.index.rename("term"),
    )
    fits = {}
    for group, members in {_ALL: everything, **groups}.items():
        alone = regress(list(dict.fromkeys(members))).fit()
        without = regress([name for name in everything if name not in members]).fit()
        fits[group] = (alone.rsquared, alone.rsquared_adj, full.rsquared - without.rsquared)
    fit = pd.DataFrame.from_dict(fits, orient="index", columns=["r2", "adjusted_r2", "added_r2"])
    return Drivers(
        coefficients,
        fit.rename_axis("group"),
        response.index,
        len(connectedness) - rows,
        hac_lags,
        float(full.resid.autocorr()),
    )


def _check_types(connectedness: object, factors: object, hac_lags: object) -> None:
    if not isinstance(connectedness, pd.Series):
        raise ValueError(
            'connectedness must be one pandas Series, such as result.total["all"], '
            f"not a {type(connectedness).__name__}"
        )
    if not isinstance(factors, pd.DataFrame):
        raise ValueError(
            "factors must be a pandas DataFrame with a column for each factor, "
            f"not a {type(factors).__name__}"
        )
    if not isinstance(hac_lags, Integral | None):
        raise ValueError(f"hac_lags must be a whole number of rows, not {hac_lags!r}")


def _check_names(names: list[str], groups: Mapping[str, Sequence[str]]) -> None:
    if not names:
        raise ValueError("there are no factors: give at least one")
    for name in names:
        if names.count(name) > 1 or name == _INTERCEPT:
            raise ValueError(f"the factor name {name!r} is already taken: rename or drop it")
    for group, members in groups.items():
        if group == _ALL:
            raise ValueError(f"the group name {_ALL!r} stands for every factor: choose another")
        if isinstance(members, str) or not isinstance(members, Collection) or not len(members):
            raise ValueError(f"group {group!r} must be a list of at least one factor")
        for member in members:
            if member not in names:
                raise ValueError(
                    f"group {group!r} names {member!r}, which is not a factor: "
                    f"choose from {', '.join(map(str, names))}"
                )


def _complete_rows(
    connectedness: pd.Series, factors: pd.DataFrame
) -> tuple[pd.Series, pd.DataFrame]:
    """The dates on which everything is known, in order. There must be enough to regress on."""
    for label, index in (("connectedness", connectedness.index), ("factors", factors.index)):
        if index.has_duplicates:
            repeated = index[index.duplicated()][0]
            raise ValueError(f"{repeated} appears twice in the {label}: keep one row a date")
    for name, column in [("connectedness", connectedness), *factors.items()]:
        if not pd.api.types.is_numeric_dtype(column):
            raise ValueError(f"{name} is not numeric: convert or drop it")

    response = connectedness.sort_index().astype(float)
    regressors = factors.reindex(response.index).astype(float)
    known = np.isfinite(regressors.to_numpy())
    complete = known.all(axis=1) & np.isfinite(response.to_numpy())
    needed = regressors.shape[1] + 3
    if complete.sum() < needed:
        counts = known.sum(axis=0)
        raise ValueError(
            f"only {complete.sum()} of {len(response)} dates have every value, and {needed} are "
            f"needed: {regressors.columns[counts.argmin()]} has the fewest, {counts.min()}. "
            "Use fewer factors or a longer period, and date the factors as connectedness is dated"
        )
    response, regressors = response[complete], regressors[complete]

    for name, column in [("connectedness", response), *regressors.items()]:
        if column.nunique() == 1:
            raise ValueError(f"{name} is constant on the dates used: drop it or widen the period")
    standard = (regressors - regressors.mean()) / regressors.std()
    novelty = np.abs(np.diag(np.linalg.qr(standard.to_numpy()).R)) / len(standard) ** 0.5
    for name in regressors.columns[novelty < 1e-8]:
        raise ValueError(f"{name} is a linear combination of the factors before it: drop it")
    return response, regressors
