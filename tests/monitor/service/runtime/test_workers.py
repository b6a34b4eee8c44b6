"""One core, two, or a cluster: the same stored numbers, also when a worker dies midway."""

import operator
import os
import signal
import threading
from functools import partial

import psutil
import pytest

from monitor.service.config.settings import load
from monitor.service.cycle import opened
from monitor.service.runtime.workers import Processes, Stopped, WorkerError
from tests.support import simulate
from tests.support.project import QUIET, SMALL, Project
from tests.support.results import assert_same_estimates

DATA = simulate.frame(simulate.connected(1200))


@pytest.fixture(scope="module")
def on_one_core(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("one")).configure(SMALL + QUIET)
    project.write(DATA)
    project.run("update")
    return project


def update(project, on_progress):
    project.write(DATA)
    with opened(load(project.config), on_progress) as cycle:
        cycle.once()
        return cycle.workers


def test_two_processes_of_which_one_is_killed(project, on_one_core):
    ours, killed = set(psutil.Process().children()), []

    def kill_a_worker(label, done, total):
        if killed or label == "sources":
            return
        new = set(psutil.Process().children()) - ours
        workers = [child for child in new if "spawn_main" in " ".join(child.cmdline())]
        if workers:
            workers[0].kill()
            killed.extend(workers)
        else:
            threading.Event().wait(0.6)  # Work that takes this long is worth a pool.

    workers = update(project.configure(SMALL + QUIET, workers=2), kill_a_worker)
    assert workers.restarts == 1
    assert not any(child.is_running() for child in killed)
    assert_same_estimates(project, on_one_core)


def test_a_dask_cluster_of_which_one_worker_is_killed(project, on_one_core):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        victims = [cluster.workers[0].pid]

        def kill_a_worker(label, done, total):
            if label != "sources" and done > 200 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        project.configure(SMALL + QUIET, executor="dask", scheduler=cluster.scheduler_address)
        update(project, kill_a_worker)
    assert victims == []
    assert_same_estimates(project, on_one_core)


def after_a_slow_start(tasks):
    threading.Event().wait(1.1)
    yield from tasks


def test_a_task_that_kills_every_worker_is_not_tried_for_ever():
    workers = Processes(2)
    tasks = after_a_slow_start([int, *[partial(os._exit, 1)] * 2])
    with pytest.raises(WorkerError, match="died 4 times in a row"):
        list(workers.map(operator.call, tasks))


def test_a_stop_ends_the_work():
    stop = threading.Event()
    results = Processes(2, stop).map(abs, range(-5, 0))
    assert next(results) == (-5, 5)
    stop.set()
    with pytest.raises(Stopped):
        next(results)
