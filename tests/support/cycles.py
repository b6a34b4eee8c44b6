"""The real update cycle in this process, on one system that is read from a file of levels."""

from contextlib import contextmanager
from dataclasses import replace
from datetime import date

import numpy as np

from monitor.service.config.settings import from_tables
from monitor.service.cycle import opened
from storage import alerts, outbox
from storage.database import Database
from tests.support import simulate

QUICK = {"kind": "rolling", "window": 60}
NO_SHIFT = {"kind": "shift", "enabled": False}


def storm(before=330, during=60, after=200, series=3, seed=0):
    """Calm, then a stretch of highly correlated shocks, then calm again."""
    rng = np.random.default_rng(seed)
    shocks = [
        rng.standard_normal((rows, series))
        @ np.linalg.cholesky(simulate.equicorrelation(series, correlation)).T
        * scale
        for rows, correlation, scale in ((before, 0.1, 1), (during, 0.9, 2), (after, 0.1, 1))
    ]
    return simulate.frame(simulate.respond(simulate.coupling(series, 0.4, 0.05), np.vstack(shocks)))


class Desk:
    """Every `update` opens the database afresh, as a restart does. The system is called `desk`."""

    def __init__(self, folder, rules, estimator=QUICK, database=None, urls=(), **system):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.database = database or f"sqlite:///{folder / 'spillwatch.db'}"
        self.source = {"path": "levels.csv", "holds": "level"}
        self.rules = dict(rules)
        self.estimator = dict(estimator)
        self.notify = {"urls": list(urls)}
        self.system = {"horizon": 20} | system

    def config(self):
        tables = {
            "database": self.database,
            "workers": 1,
            "sources": {"levels": {"kind": "file"} | self.source},
            "systems": {
                "desk": {"sources": ["levels"], "estimators": {"first": self.estimator}}
                | self.system
            },
            "alerts": {name: {"system": "desk"} | rule for name, rule in self.rules.items()},
            "notify": self.notify,
        }
        return from_tables(tables, self.folder)

    def write(self, frame):
        frame.to_csv(self.folder / "levels.csv", index_label="date")

    def update(self, frame=None, until=date.max):
        """Returns the system's problem, if it has one. Nothing is delivered."""
        if frame is not None:
            self.write(frame)
        with opened(self.config()) as cycle:
            failed, [state] = cycle.once(until)
        assert not failed
        return state.problem

    @contextmanager
    def read(self):
        with Database.reader(self.database) as database, database.read() as connection:
            yield connection

    def log(self, rule=None):
        with self.read() as connection:
            return [replace(each, id=None) for each in alerts.read_log(connection, rule=rule)]

    def signals(self, rule):
        with self.read() as connection:
            return alerts.read_signals(connection, rule)

    def rule(self, name):
        with self.read() as connection:
            return {each.name: each for each in alerts.active_rules(connection)}[name]

    def queued(self):
        with self.read() as connection:
            return [each.message for each in outbox.unsent(connection)]
