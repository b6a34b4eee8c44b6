"""What moves with connectedness: a regression on macroeconomic and financial factors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

_ALL = "all"
_INTERCEPT = "intercept"


@dataclass(frozen=True)
class Drivers:
    """A fitted regression of connectedness on factors."""

    coefficients: pd.DataFrame
    """By term (`intercept`, then the factors): `coefficient`, `std_error`, `t`, `p_value`, and
    `r2_alone`, the R² of that factor on its own."""
    fit: pd.DataFrame
    """By group (`all`, then the groups): `r2` and `adjusted_r2` of the group on its own, and
    `added_r2`, the R² lost when it is left out of the full regression."""
    dates: pd.Index
    """The rows used."""
    dropped: int
    """Rows of the connectedness series left out because a value was missing."""
    hac_lags: int
    residual_autocorrelation: float
    """At lag 1. Near 1, even HAC errors are too small."""


def drivers(
    connectedness: pd.Series,
    factors: pd.DataFrame,
    groups: Mapping[str, Sequence[str]] | None = None,
    *,
    hac_lags: int | None = None,
) -> Drivers:
    """Regress `connectedness` on a constant and `factors` (Cotter, Hallam and Yılmaz 2017, 3.2).

    The two are matched by date, and every regression uses the same complete rows. Errors are
    Newey and West's, with a small-sample correction. `hac_lags` defaults to 1.3·√rows, far more
    than the textbook rule gives, because estimates from overlapping windows are very persistent.
    """
    from statsmodels.regression.linear_model import OLS

    groups = dict(groups or {})
    _check_names(list(factors.columns), groups)
    response, regressors = _complete_rows(connectedness, factors)
    rows = len(response)
    if hac_lags is None:
        hac_lags = min(round(1.3 * rows**0.5), rows - 1)
    if not 0 <= hac_lags < rows:
        raise ValueError(f"hac_lags = {hac_lags} does not suit {rows} rows: use 0 to {rows - 1}")

    # Fit on a common scale, so that a factor in billions does not drown one in fractions.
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


def _check_names(names: list[str], groups: Mapping[str, Sequence[str]]) -> None:
    if not names:
        raise ValueError("there are no factors: give at least one")
    for name in names:
        if names.count(name) > 1 or name == _INTERCEPT:
            raise ValueError(f"the factor name {name!r} is already taken: rename or drop it")
    for group, members in groups.items():
        if group == _ALL:
            raise ValueError(f"the group name {_ALL!r} stands for every factor: choose another")
        if isinstance(members, str) or not members:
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
    """The dates on which everything is known, in order, if they can carry the regression."""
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
