"""No failure of one system stops another, and only a rule's fault is called a misconfiguration."""

import pytest

from alerts.rules import Threshold
from monitor import Rolling
from monitor.estimators.protocol import Estimator
from monitor.estimators.registry import ESTIMATORS
from monitor.service.config.settings import load
from monitor.service.cycle import Cycle
from monitor.service.estimation import Chunk
from monitor.service.runtime.workers import InProcess, WorkerError, WorkersDied
from storage.database import Database
from tests.support import simulate
from tests.support.project import QUIET, SMALL

DATA = simulate.frame(simulate.connected(80))
FIRST = """
[systems.first]
sources = ["prices"]
estimators.own = { kind = "own" }

[alerts.high]
kind = "threshold"
system = "first"
above = 1
"""


class Lengthy(Estimator):
    kind: str = "own"
    length: int = 500

    def min_rows(self, spec):
        return self.length

    def fit(self, window, context):
        return Rolling().fit(window, context)


class Sound(Lengthy):
    length: int = 40


class Unplannable(Sound):
    def identity(self):
        raise KeyError("no identity")


class Unfittable(Sound):
    def fit(self, window, context):
        raise RuntimeError("no fit")


@pytest.fixture
def configured(project, monkeypatch):
    def with_kind(kind):
        monkeypatch.setitem(ESTIMATORS, "own", kind)
        project.configure(FIRST + SMALL + QUIET + QUIET.replace("markets", "first")).write(DATA)
        return project

    return with_kind


def first_system(project):
    """Its status, once the system after it is seen to be up to date."""
    systems = project.status()["systems"]
    for estimator in systems["markets"]["estimators"].values():
        assert (estimator["newest_estimate"], estimator["queued"]) == (f"{DATA.index[-1]:%F}", 0)
    assert systems["markets"]["problem"] is None
    return systems["first"]


def test_an_estimator_with_no_setting_called_window_waits_for_its_rows(configured):
    project = configured(Lengthy)
    project.run("update")
    assert first_system(project)["waiting_for"].endswith("estimator own, which needs 500")


@pytest.mark.parametrize(("kind", "cause"), [(Unplannable, "no identity"), (Unfittable, "no fit")])
def test_a_failing_estimator_is_its_own_systems_problem(configured, kind, cause):
    project = configured(kind)
    project.run("update", code=1)
    assert cause in first_system(project)["problem"]


def test_an_error_while_judging_is_no_misconfiguration(configured, monkeypatch):
    monkeypatch.setattr(Threshold, "grade", lambda *_: int("not the user's fault"))
    project = configured(Sound)
    project.run("update", code=1)
    assert first_system(project)["problem"].startswith("the rules on own failed: ValueError")


def cycle_on_failing_workers(project, error):
    class Failing(InProcess):
        def map(self, function, tasks):
            for task in tasks:
                if isinstance(task, Chunk) and task.model.estimator.kind == "own":
                    raise error
                yield task, function(task)

    with Database.writer(project.database) as database:
        Cycle(load(project.config), database, Failing()).once()


@pytest.mark.parametrize("error", [WorkersDied("out of memory"), TypeError("cannot pickle")])
def test_work_that_breaks_the_workers_is_traced_to_its_system(configured, error):
    project = configured(Sound)
    cycle_on_failing_workers(project, error)
    assert str(error) in first_system(project)["problem"]


def test_a_cluster_that_is_away_fails_the_whole_cycle(configured):
    with pytest.raises(WorkerError, match="no Dask workers"):
        cycle_on_failing_workers(configured(Sound), WorkerError("no Dask workers"))
