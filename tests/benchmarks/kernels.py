"""The speed of estimation on one core: `python -m tests.benchmarks.kernels [PART...]`.

Every figure is CPU time of this process with BLAS on one thread, and every ratio is to something
that is timed beside it. The parts are rolling, draws, sectors and debiased, which takes minutes.
"""

import argparse
import time
from dataclasses import replace
from functools import partial

import numpy as np

from monitor import TVP, Debiased, Rolling
from monitor.estimators.core.model import Model
from monitor.estimators.core.threads import single_threaded_blas
from monitor.spectral.responses import largest_root
from tests.support import simulate

SECTORS = (73, 73, 67, 66, 53, 36, 34, 33, 29, 26, 6)
PAPER_SECTORS, PAPER_MARKET = 300, 12_600  # Core-seconds a date in Baruník and Ellington (2023).


def log_volatilities(rows, series, factor_shock=0.1):
    """A panel with a slow common factor, common daily noise and each series' own memory.

    By default its correlations and autocorrelations are near those of large US banks' log range.
    A larger `factor_shock` makes a crisis, in which the fitted VAR is close to a unit root.
    """
    rng = np.random.default_rng(series)
    total = simulate.BURN_IN + rows
    factor = simulate.respond(np.array([[[0.98]]]), factor_shock * rng.normal(size=(total, 1)))
    shocks = 0.25 * rng.normal(size=(total, series)) + 0.15 * rng.normal(size=(total, 1))
    own = simulate.respond(np.array([0.3, 0.15])[:, None, None] * np.eye(series), shocks)
    values = factor * rng.uniform(0.7, 1.3, series) + own
    return simulate.panel(values[simulate.BURN_IN :])


def seconds(work, repeats=3):
    """The least CPU time of some runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak_flops():
    """Single-precision matrix multiplication, at the best of three sizes."""
    squares = [np.ones((size, size), np.float32) for size in (512, 1024, 2048)]
    return max(2 * len(a) ** 3 / seconds(lambda a=a: a @ a, repeats=5) for a in squares)


def checked(model, panel, rows):
    """Estimate, and refuse to time a run that gave up on its draws."""
    estimates = model.estimate(panel, rows)
    for estimate in estimates:
        kept = estimate.statistics.get("rejected_share", 0) < 0.85
        draws = model.estimator.capabilities().intervals
        if estimate.measures is None or not kept or (draws and np.isnan(estimate.measures).any()):
            raise RuntimeError(f"{estimate.date} is incomplete: {estimate.detail}")
    return estimates


def time_draws(model, panel, rows, repeats):
    """A row of the table: seconds a date, all steps included."""
    warm = replace(model, estimator=model.estimator.model_copy(update={"draws": 2}))
    warm.estimate(panel, rows[:1])
    peak, estimates = peak_flops(), []
    cost = seconds(lambda: estimates.extend(checked(model, panel, rows)), repeats) / len(rows)
    peak = max(peak, peak_flops())

    spec, size, tvp = model.spec, len(panel.names), model.estimator
    flops = tvp.draws * 2 * spec.lags * spec.horizon * size**3 / cost
    fitted = [tvp.posterior(tvp.window_at(panel, row, spec), spec.lags) for row in rows]
    root = np.mean([largest_root(posterior.coefficients) for posterior in fitted])
    rejected = np.mean([estimate.statistics["rejected_share"] for estimate in estimates])
    twin = twin_seconds(model, panel, rows[len(rows) // 2])
    return (
        f"| {size} | {root:.2f} | {rejected:.1%} | {cost:.3g} | {flops / 1e9:.0f} | "
        f"{peak / 1e9:.0f} | {flops / peak:.0%} | {twin / cost:.0f}× |"
    )


def twin_seconds(model, panel, row):
    """The NumPy twin's cost for a date. For a large system it is scaled up from fewer draws."""
    wanted, size = model.estimator.draws, len(panel.names)
    few = wanted if size <= 20 else 60

    def cost(draws):
        twin = Model(model.estimator.model_copy(update={"draws": draws}), model.spec, tuned=False)
        return seconds(lambda: twin.estimate(panel, range(row, row + 1)), repeats=1)

    point = cost(0)
    return point + (cost(few) - point) * wanted / few


HEADING = (
    "| Series | Largest root | Rejected | Seconds a date | GFLOP/s | Peak GFLOP/s "
    "| Share of peak | Against the twin |\n|---|---|---|---|---|---|---|---|"
)


def rolling():
    from pyconnectedness import frequency_connectedness

    panel, model, rows = log_volatilities(2299, 10), Model.build(Rolling()), range(299, 2299)
    windows = [simulate.frame(panel.values[end - 300 : end]) for end in range(300, 2300, 200)]

    def peer():
        for window in windows:
            frequency_connectedness(window, horizon=100, periods=(10,), lags=2)

    checked(model, panel, rows[:1])
    theirs = seconds(peer) / len(windows)
    ours = seconds(lambda: checked(model, panel, rows)) / len(rows)
    twin = seconds(lambda: checked(replace(model, tuned=False), panel, rows[:100])) / 100
    print("Rolling bands, 10 series, window 300, with every measure\n")
    print("| | Milliseconds a window | Against pyconnectedness |\n|---|---|---|")
    for name, cost in [("pyconnectedness", theirs), ("NumPy twin", twin), ("Tuned", ours)]:
        print(f"| {name} | {cost * 1e3:.3g} | {theirs / cost:.0f}× |")


def draws():
    print(f"TVP, 500 draws\n\n{HEADING}")
    for size, dates in [(10, 20), (66, 2)]:
        for factor_shock in (0.1, 0.3):
            panel = log_volatilities(250 + 25 * dates, size, factor_shock)
            print(time_draws(Model.build(TVP()), panel, range(250, len(panel), 25), 5))


def sectors():
    model, row = Model.build(TVP()), range(249, 250)
    panels = [log_volatilities(250, size) for size in SECTORS]
    checked(model, panels[-1], row)
    cost = seconds(lambda: [checked(model, panel, row) for panel in panels], repeats=1)
    print(
        f"One date of {len(SECTORS)} sectors, 500 draws: {cost:.1f} core-seconds "
        f"(the paper, on other hardware: about {PAPER_SECTORS})"
    )


def debiased():
    """Beyond 100 series hardly any draw of TVP is stable unless its prior is tightened."""
    print("A date with its interval, in seconds\n")
    print("| Series | TVP, 500 draws | Debiased | Ratio | Its twin | Without the interval |")
    print("|---|--:|--:|--:|--:|--:|")
    for size, dates, repeats in [(10, 20, 5), (100, 2, 2), (486, 1, 1)]:
        panel = log_volatilities(250 + 25 * dates, size)
        rows, ours = range(250, len(panel), 25), Model.build(Debiased())
        theirs = Model.build(TVP(shrinkage=0.1 if size <= 100 else 0.05))
        for model in (ours, replace(theirs, estimator=theirs.estimator.with_draws_up_to(2))):
            model.estimate(panel, rows[:1])
        models = theirs, ours, replace(ours, tuned=False), Model.build(Debiased(blocks=0))
        tvp, cost, twin, point = (
            seconds(partial(checked, model, panel, rows), repeats) / dates for model in models
        )
        print(f"| {size} | {tvp:.3g} | {cost:.3g} | {tvp / cost:.1f}× | {twin:.3g} | {point:.3g} |")
    print(f"\nThe paper takes about {PAPER_MARKET:,} for 496 series, on other hardware")


def main():
    parts = {part.__name__: part for part in (rolling, draws, sectors, debiased)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    chosen = parser.parse_args().parts or parts
    if unknown := set(chosen) - set(parts):
        parser.error(f"unknown part {unknown.pop()}: use {', '.join(parts)}")
    with single_threaded_blas():
        for name in chosen:
            parts[name]()
            print(flush=True)


if __name__ == "__main__":
    main()
