"""Seeded processes whose parameters, and so whose connectedness, are known."""

import numpy as np

from monitor.estimators.core.panel import Panel

BURN_IN = 200


def dates(rows, frequency="daily", start="2001-01-01"):
    """Weekdays, Fridays, or the last days of months."""
    if frequency == "daily":
        return np.busday_offset(start, np.arange(rows), roll="forward")
    if frequency == "weekly":
        return np.busday_offset(start, np.arange(rows), roll="forward", weekmask="Fri")
    return (np.datetime64(start, "M") + np.arange(1, rows + 1)).astype("datetime64[D]") - 1


def panel(values, frequency="daily", names=None, widths=None):
    """Label (T, K) values; the series are called alpha, bravo... unless named."""
    widths = tuple(widths or (1,) * values.shape[1])
    usual = ("alpha", "bravo", "charlie", "delta", "echo", "foxtrot")
    if names is None:
        names = [usual[i] if i < len(usual) else f"series{i}" for i in range(len(widths))]
    return Panel(dates(len(values), frequency), np.array(values, float), tuple(names), widths)


def frame(values, frequency="daily", names=None):
    """The same as a DataFrame, for the Python API."""
    import pandas as pd

    labelled = panel(values, frequency, names)
    return pd.DataFrame(labelled.values, pd.DatetimeIndex(labelled.dates), list(labelled.names))


def equicorrelation(series, correlation):
    return np.full((series, series), correlation) + (1 - correlation) * np.eye(series)


def coupling(series, own=0.5, cross=0.2):
    """(1, N, N) lag matrix: `own` on the diagonal, and `cross` shared among the other series."""
    others = (1 - np.eye(series)) / max(series - 1, 1)
    return (own * np.eye(series) + cross * others)[None]


def respond(lag_matrices, shocks):
    """y_t = Σ_l A_l y_(t−l) + u_t from rest. A is (p, N, N), or (T, p, N, N) if it moves."""
    rows, series = shocks.shape
    lags = lag_matrices.shape[-3]
    moving = np.broadcast_to(lag_matrices, (rows, lags, series, series))
    values = np.zeros((lags + rows, series))
    for t in range(rows):
        values[lags + t] = np.einsum("ljk,lk->j", moving[t], values[t : t + lags][::-1]) + shocks[t]
    return values[lags:]


def var(rows, lag_matrices, covariance, seed=0):
    """A Gaussian VAR with mean zero: (rows, N)."""
    noise = np.random.default_rng(seed).standard_normal((BURN_IN + rows, len(covariance)))
    return respond(lag_matrices, noise @ np.linalg.cholesky(covariance).T)[BURN_IN:]


def connected(rows, series=3, seed=0):
    """An ordinary, moderately connected VAR(1)."""
    return var(rows, coupling(series), equicorrelation(series, 0.4), seed)


def cointegrated(rows, series=3, rank=1, seed=0):
    """Drifting levels, of which each of the first `rank` is drawn towards the last."""
    relations = np.eye(series)[:rank] - np.eye(series)[-1]
    levels = np.eye(series) - 0.4 * np.eye(series)[:, :rank] @ relations
    noise = np.random.default_rng(seed).standard_normal((rows, series))
    return respond(levels[None], 0.3 + noise @ np.linalg.cholesky(equicorrelation(series, 0.3)).T)


def dcc_shocks(rows, correlation, garch=(0.1, 0.85), dcc=(0.05, 0.9), seed=0):
    """Shocks of unit long-run variance; `garch` and `dcc` are each (reaction, memory)."""
    noise = np.random.default_rng(seed).standard_normal((rows, len(correlation)))
    variance, quasi, shocks = np.ones(len(correlation)), correlation, np.empty_like(noise)
    for t in range(rows):
        standard = np.linalg.cholesky(quasi) @ noise[t] / np.sqrt(np.diag(quasi))
        shocks[t] = standard * np.sqrt(variance)
        variance = 1 - sum(garch) + garch[0] * shocks[t] ** 2 + garch[1] * variance
        quasi = (
            (1 - sum(dcc)) * correlation + dcc[0] * np.outer(standard, standard) + dcc[1] * quasi
        )
    return shocks


def switching(rows, transition, levels, lag_matrices, covariances, form="intercept", seed=0):
    """A Markov-switching VAR and its regimes. `levels` (M, N) are intercepts or means."""
    rng = np.random.default_rng(seed)
    regimes = np.zeros(rows, int)
    for t, draw in enumerate(rng.random(rows - 1), start=1):
        regimes[t] = np.searchsorted(np.cumsum(transition[regimes[t - 1]])[:-1], draw)
    noise = rng.standard_normal((rows, levels.shape[1]))
    shocks = np.einsum("tjk,tk->tj", np.linalg.cholesky(covariances)[regimes], noise)
    if form == "mean":
        return levels[regimes] + respond(lag_matrices[regimes], shocks), regimes
    return respond(lag_matrices[regimes], levels[regimes] + shocks), regimes


def calm_and_stress(rows, series=3, seed=0):
    """Two regimes: calm and barely correlated, then volatile and highly correlated."""
    return switching(
        rows,
        np.array([[0.97, 0.03], [0.06, 0.94]]),
        np.array([np.zeros(series), np.full(series, 0.5)]),
        np.array([coupling(series, 0.4, 0.1)] * 2),
        np.array([equicorrelation(series, 0.1), 4 * equicorrelation(series, 0.7)]),
        seed=seed,
    )


def weeks_and_output(months, link=0.0, persistence=0.0, markets=2, seed=0):
    """A mixed panel: four weeks of each market's log volatility, then monthly output.

    Volatility is a weekly AR(1). The first market's week 4 moves next month's output by `link`.
    """
    rng = np.random.default_rng(seed)
    weekly = respond(coupling(markets, persistence, 0), rng.standard_normal((4 * months, markets)))
    weeks = weekly.T.reshape(markets, months, 4)
    output = rng.standard_normal(months)
    output[1:] += link * weeks[0, :-1, 3]
    names = [f"market{i + 1}" for i in range(markets)] + ["output"]
    return panel(np.column_stack([*weeks, output]), "mixed", names, (4,) * markets + (1,))


def common_frequency(mixed):
    """The same series at one value a month."""
    blocks = np.hsplit(mixed.values, np.cumsum(mixed.widths)[:-1])
    means = np.column_stack([block.mean(axis=1) for block in blocks])
    return panel(means, "monthly", mixed.names)


def prices(rows, seed=0):
    """One share's daily prices as Yahoo's files have them, with a dividend of 2% halfway."""
    import pandas as pd

    rng = np.random.default_rng(seed)
    close = 50 * np.exp(np.cumsum(rng.normal(0, 0.02, rows)))
    up, down = np.exp(rng.uniform(0.002, 0.03, (2, rows)))
    columns = {"Open": close, "High": close * up, "Low": close / down, "Close": close}
    columns["Adj Close"] = close * np.where(np.arange(rows) < rows // 2, 0.98, 1)
    columns["Volume"] = rng.integers(10**5, 10**6, rows)
    return pd.DataFrame(columns, pd.bdate_range("2001-01-01", periods=rows, name="Date")).round(4)
