"""How close the estimators come to a known connectedness, and how often their intervals hold it.

    python -m tests.studies.accuracy [constant] [unrelated] [moving] [peers] [--replications 20]

Everything runs with the daily defaults. Without ../shared, what rests on real data is left out.
"""

import argparse
from multiprocessing import get_context

import numpy as np

from monitor import DCC, R2, TVP, Debiased, ElasticNet, Joint, Kalman, Markov, Quantile, Rolling
from monitor.estimators.core.model import Model
from monitor.estimators.core.threads import cores
from monitor.estimators.protocol import EstimationError
from tests.conftest import SHARED
from tests.studies import moving
from tests.support import processes, simulate

SAMPLES = {"debiased": (1000, 300), "tvp": (200, 40)}
"""Below 30 series, and from there on."""
SPANS = {10: 100, 30: 30, 100: 10}
"""How many panels of unrelated series are made of each size."""
ROUNDING = 1e-9


def newest(model, values):
    """(B+1, M, 5) the measures of the last row."""
    [estimate] = model.estimate(simulate.panel(values), range(len(values) - 1, len(values)))
    if estimate.measures is None:
        raise EstimationError(estimate.detail)
    return estimate.measures


def judge(estimator, process, seed):
    """The total's truth, bias and RMSE, and (coverage, width) of total, persistent and net."""
    model, size = Model.build(estimator), len(process.covariance)
    rng, truth = np.random.default_rng([2023, seed]), process.measures(model)
    samples = range(SAMPLES[estimator.kind][size >= 30])
    value, _, lower, _, upper = np.moveaxis(
        [newest(model, process.sample(rng)) for _ in samples], -1, 0
    )
    held, widths = (lower - ROUNDING <= truth) & (truth <= upper + ROUNDING), upper - lower
    errors = value[:, -1, 0] - truth[-1, 0]
    places = [np.s_[:, -1, 0], np.s_[:, 1, 0], np.s_[:, -1, 3 + 2 * size :]]
    intervals = [figure[place].mean() for place in places for figure in (held, widths)]
    return [truth[-1, 0], errors.mean(), np.sqrt(np.mean(errors**2)), *intervals]


def constant(pool, _):
    cases = processes.invented() | (processes.like_real(SHARED) if SHARED.is_dir() else {})
    ours, theirs = (
        np.array(pool.starmap(judge, [(each, p, i) for i, p in enumerate(cases.values())], 1))
        for each in (Debiased(), TVP())
    )
    sizes = [len(process.covariance) for process in cases.values()]
    labels = [f"{name.split(', ')[0]} | {size}" for name, size in zip(cases, sizes, strict=True)]
    with_means = (np.vstack([each, each.mean(0)]) for each in (ours, theirs))
    rows = list(zip([*labels, "Mean |"], *with_means, strict=True))
    print("| Process | Series | Truth | `debiased` bias | RMSE | `tvp` bias | RMSE |")
    for label, (truth, bias, rmse, *_), tvp in rows:
        print(
            f"| {label} | {truth:.1f} | {bias:+.1f} | {rmse:.2f} | {tvp[1]:+.1f} | {tvp[2]:.1f} |"
        )
    print("\n| Process | Series | Total | Width | Persistent | Width | Net | Width | `tvp` total |")
    for label, figures, tvp in rows:
        cells = " | ".join(f"{held:.0%} | {width:.0f}" for held, width in figures[3:].reshape(3, 2))
        print(f"| {label} | {cells} | {tvp[3]:.0%} |")


def mean_total(estimator, source, size):
    """Over panels of unrelated series that are as long as the estimator's first window."""
    model, rng = Model.build(estimator), np.random.default_rng([2023, size])
    stocks = processes.stocks(SHARED) if source == "Stocks" else None

    def sample():
        if stocks is not None:
            return processes.from_different_spans(stocks, size, rng, model.min_rows)
        persistent = processes.uniform(size, 0.93, 0, 0)
        process = persistent if source == "Persistent" else processes.independent(size)
        return process.sample(rng, model.min_rows)

    try:
        return f"{np.mean([newest(model, sample())[-1, 0, 0] for _ in range(SPANS[size])]):.1f}"
    except EstimationError:
        return "–"


def unrelated(pool, _):
    sources = ["Simulated", "Persistent", *["Stocks"] * SHARED.is_dir()]
    estimators = [Debiased(blocks=0), TVP(draws=16), Rolling(), DCC(), Markov()]
    print("The mean total of unrelated series, where the truth is 0\n")
    print("| Data | Series |", " | ".join(f"`{each.kind}`" for each in estimators), "|")
    print("|---|--:|" + "--:|" * len(estimators))
    for source in sources:
        for size in SPANS:
            # Those that are refitted by an optimiser take too long for the larger sizes.
            quick = [e for e in estimators if size == 10 or not e.capabilities().refits_by_calendar]
            cells = pool.starmap(mean_total, [(each, source, size) for each in quick], 1)
            cells += [""] * (len(estimators) - len(quick))
            print(f"| {source} | {size} |", " | ".join(cells), "|", flush=True)


PEERS = {
    "`rolling`": Rolling(),
    "`kalman`": Kalman(),
    "`quantile`, 0.5": Quantile(),
    "`quantile`, 0.95": Quantile(tau=0.95),
    "`elastic_net`": ElasticNet(),
    "`joint`": Joint(),
    "`r2`": R2(),
}


def peer_errors(estimator, process):
    """Against its own answer on 20,000 rows, or the true table where it aims at that."""
    model, rng = Model.build(estimator), np.random.default_rng(2023)
    truth = process.measures(Model.build(Rolling()))[-1, 0]
    if estimator.kind in ("quantile", "joint", "r2"):
        truth = newest(Model.build(estimator.over(20_000)), process.sample(rng, 20_000))[-1, 0, 0]
    rows = min(model.reach, 1000)
    errors = (
        np.array([newest(model, process.sample(rng, rows))[-1, 0, 0] for _ in range(100)]) - truth
    )
    return f"{truth:.1f}", f"{errors.mean():+.1f}", f"{np.sqrt(np.mean(errors**2)):.1f}"


def peers(pool, _):
    wanted = ("Independent, 10", "Calm, 10", "Stressed, 10", "A hub, 10")
    cases = [processes.invented()[name] for name in wanted]
    print("| Estimator | Figure |", " | ".join(wanted), "|")
    print("|---|---|" + "--:|" * len(wanted))
    for name, estimator in PEERS.items():
        cells = pool.starmap(peer_errors, [(estimator, each) for each in cases], 1)
        for figure, *row in zip(("Target", "Bias", "RMSE"), *cells, strict=True):
            print(f"| {name} | {figure} |", " | ".join(row), "|", flush=True)


def main():
    parts = {"constant": constant, "unrelated": unrelated, "moving": moving.report, "peers": peers}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    parser.add_argument("--replications", type=int, default=20, help="of the moving processes")
    given = parser.parse_args()
    if given.replications < 1:
        parser.error("--replications must be at least 1")
    if unknown := set(given.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()}: use {', '.join(parts)}")
    with get_context("spawn").Pool(cores()) as pool:
        for name in given.parts or parts:
            parts[name](pool, given.replications)
            print(flush=True)


if __name__ == "__main__":
    main()
