"""Constant VARs whose connectedness is known, and real series that have none."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from monitor.estimators.var.least_squares import fit_var
from monitor.spectral.bands import band_energies
from monitor.spectral.measures import Measures, band_tables
from monitor.spectral.responses import impact, responses
from tests.support import simulate
from tests.support.simulate import coupling, equicorrelation

ROWS = 250
BURN_IN = 400


@dataclass(frozen=True)
class Process:
    lag_matrices: np.ndarray
    """(p, N, N)"""
    covariance: np.ndarray
    residuals: np.ndarray | None = None
    """Rows to resample as shocks. Without them the shocks are Gaussian."""

    def sample(self, rng, rows=ROWS):
        if self.residuals is None:
            noise = rng.standard_normal((BURN_IN + rows, len(self.covariance)))
            shocks = noise @ np.linalg.cholesky(self.covariance).T
        else:
            shocks = rng.choice(self.residuals, BURN_IN + rows)
        return simulate.respond(self.lag_matrices, shocks)[BURN_IN:]

    def measures(self, model):
        """The true (B+1, M) measures, under a model's bands and identification."""
        first = impact(self.covariance, model.spec.identification)
        terms = responses(np.hstack(self.lag_matrices), first, model.spec.horizon)
        names = tuple(map(str, range(len(first))))
        return Measures(names, {}).of(band_tables(band_energies(terms, model.bands)))


def independent(series):
    rng = np.random.default_rng(series)
    own = rng.uniform(0.2, 0.6, series), rng.uniform(0.05, 0.25, series)
    return Process(np.array([np.diag(each) for each in own]), np.eye(series))


def uniform(series, own, others, correlation):
    return Process(coupling(series, own, others), equicorrelation(series, correlation))


def hub(series=10, driven=4, strength=0.35):
    lag_matrices = 0.5 * np.eye(series)[None]
    lag_matrices[0, 1 : 1 + driven, 0] = strength
    return Process(lag_matrices, np.eye(series))


def blocks(count=3, size=6):
    one = uniform(size, 0.4, 0.3, 0.4)
    lag_matrix, covariance = (block_diag(*[x] * count) for x in (*one.lag_matrices, one.covariance))
    return Process(lag_matrix[None], covariance)


def fitted(frame):
    """The least-squares VAR(2) of a frame's complete rows."""
    values = frame.replace(-np.inf, np.nan).dropna().to_numpy()
    var = fit_var(values, 2, list(frame))
    residuals = var.residuals - var.residuals.mean(axis=0)
    lag_matrices = np.array(np.hsplit(var.coefficients, 2))
    return Process(lag_matrices, residuals.T @ residuals / len(residuals), residuals)


def invented():
    return {
        "Independent, 3": independent(3),
        "Independent, 10": independent(10),
        "Independent, 50": independent(50),
        "Calm, 10": uniform(10, 0.4, 0.1, 0.2),
        "Stressed, 10": uniform(10, 0.6, 0.3, 0.6),
        "Calm, 50": uniform(50, 0.4, 0.1, 0.1),
        "A hub, 10": hub(),
        "Three blocks of 6": blocks(),
    }


def like_real(shared):
    def read(path):
        return pd.read_csv(shared / "data" / path, index_col=0, parse_dates=True)

    prices = {path.stem: read(path) for path in sorted((shared / "data/banks").glob("*.csv"))}
    indices = read("indices/realized_variance_2010_2017.csv")
    with np.errstate(divide="ignore"):
        banks = np.log(pd.DataFrame({name: np.log(p.High / p.Low) for name, p in prices.items()}))
        world = np.log(indices.loc[:, indices.count() > 0.85 * len(indices)]) / 2
    listed = stocks(shared).dropna(axis=1)
    return {
        "Banks 2012–19, 11": fitted(banks["2012":"2019"]),
        "Banks 2005–11, 11": fitted(banks["2005":"2011"]),
        "World indices, 10": fitted(world.iloc[:, ::2]),
        "Asset classes, 4": fitted(read("indices/dy2012_log_variance.csv")),
        "Stocks, 30": fitted(listed.iloc[:, :: listed.shape[1] // 30].iloc[:, :30]),
    }


def stocks(shared):
    """Log volatilities of the S&P 500's stocks, NaN where one is unlisted or did not move."""
    frame = pd.read_parquet(shared / "data/sp500/volatility.parquet").set_index("date")
    return np.log(frame.where(frame > 0).astype(float))


def from_different_spans(frame, series, rng, rows=ROWS):
    """(rows, series) of as many complete stocks, whose spans begin evenly far apart."""
    values = frame.dropna(axis=1).to_numpy()
    columns = rng.choice(values.shape[1], series, replace=False)
    starts = rng.permutation(np.linspace(0, len(values) - rows, series).astype(int))
    return np.column_stack([values[s : s + rows, c] for s, c in zip(starts, columns, strict=True)])
