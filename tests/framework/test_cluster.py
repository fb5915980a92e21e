"""Real Dask processes, on loopback."""

import json
import os
import socket
import subprocess
import sys
from types import SimpleNamespace

import pytest
from numpy.testing import assert_allclose, assert_equal
from plugging import cli, own_folder_and_plugins, tracking, write_plugin  # noqa: F401

from estiflow.blocks import GaussianFilter
from estiflow.framework import EstiflowWarning, InputError, RunError, load_plugin, run, sweep
from estiflow.framework.catalogue import registry as plugins
from estiflow.framework.studies import cluster, remote
from support import build, curves, write_log

DEADLY = """
import os, pathlib
class Deadly(Channel):
    cell: int = parameter(0, help="")
    def reset(self):
        fuse = pathlib.Path(FOLDER, f"fuse {self.cell}")
        if os.getpid() != CLIENT and fuse.exists():
            if fuse.read_text() == "once":
                fuse.unlink()
            os._exit(9)
    def transmit(self, packet):
        return packet if self.random.random() > self.cell / 10 else None
"""


def deadly(folder):
    """A graph whose link kills the worker that meets a fuse."""
    load_plugin(write_plugin(folder / "deadly.py", f"FOLDER, CLIENT = {str(folder)!r}, {os.getpid()}" + DEADLY))
    return tracking(link="deadly")


@pytest.fixture(scope="module")
def staffed(tmp_path_factory):
    """A function that starts whichever of `dask scheduler` and two `dask worker`s is not running."""
    from distributed import Client

    folder, processes = tmp_path_factory.mktemp("dask"), {}

    def start(name, *arguments):
        if name not in processes or processes[name].poll() is not None:
            private = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
            command = [sys.executable, "-m", "dask", *arguments, *private, "--scheduler-file", "scheduler.json"]
            quiet = subprocess.DEVNULL
            processes[name] = subprocess.Popen(command, cwd=folder, stdout=quiet, stderr=quiet)

    def staff():
        start("scheduler", "scheduler", "--port", "0")
        for name in ("ada", "bob"):
            start(name, "worker", "--name", name, "--nthreads", "1", "--no-nanny")
        with Client(scheduler_file=str(folder / "scheduler.json"), timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
            return client.scheduler.address, [processes["ada"], processes["bob"]]

    yield staff
    for process in processes.values():
        process.kill()
        process.wait()


@pytest.fixture
def dask(staffed):
    """A scheduler's address and its two workers, even if an earlier test killed one."""
    return staffed()


def test_a_run_on_a_scheduler_equals_one_here(dask):
    class Inflating(GaussianFilter):  # as in a notebook: no worker could import it
        def predict(self, belief, model):
            return super().predict(belief, model._replace(Q=2 * model.Q))

    graph = tracking(Inflating)
    graph.add("mse", "mse_scope")
    graph.connect("plant.state", "mse.truth")
    graph.connect("filter", "mse.estimate")
    here, there = (run(graph, steps=30, runs=11, scheduler=address) for address in (None, dask[0]))
    assert_equal((dict(there), there.reports), (dict(here), here.reports))
    assert_allclose(*(curves(each, "mse", "mean squared error")["filter"].y for each in (there, here)))


def test_a_worker_that_lacks_a_plugin_is_named(dask, tmp_path, monkeypatch):
    class Rare(GaussianFilter):
        pass

    rarity = SimpleNamespace(name="rarity", module=__name__, is_built_in=False, load=lambda: plugins.offer(Rare))
    installed = [*plugins._installed(), rarity]
    monkeypatch.setattr(plugins, "_installed", lambda: installed)
    plugins.reload_plugins()
    tracking("rare").save("graph.yaml")
    outcome = cli("sweep", "graph.yaml", "--over", "loss=0,1", "--steps", 5, "--scheduler", dask[0])
    assert outcome.exit_code == 2
    for name in ("ada", "bob"):
        assert f"worker '{name}' (tcp://127.0.0.1:" in outcome.stderr
    assert "lacks the plugin 'rarity', for the block 'rare'" in outcome.stderr


@pytest.mark.parametrize("command", [["run", "--set", "log.file=b.csv"], ["sweep", "--over", "log.file=a.csv,b.csv"]])
def test_a_worker_whose_copy_of_a_log_differs_is_refused(dask, tmp_path, monkeypatch, command):
    for name in ("a.csv", "b.csv"):
        write_log(tmp_path / name, [1, 2, 3])
    build({"log": ("log_file", {"file": tmp_path / "a.csv"})}, []).save("graph.yaml")
    assert cli(*command, "graph.yaml", "--scheduler", dask[0]).exit_code == 0

    # One machine has one copy of a path, so it is changed between the client's look at it and the worker's.
    def digest_then_change(path, digest=remote._digest):
        ours = digest(path)
        write_log(tmp_path / "b.csv", [1, 2, 4] if path.name == "b.csv" else [1, 2, 3])
        return ours

    monkeypatch.setattr(remote, "_digest", digest_then_change)
    outcome = cli(*command, "graph.yaml", "--scheduler", dask[0])
    assert outcome.exit_code == 2
    assert f"has a copy of {tmp_path / 'b.csv'} that differs" in outcome.stderr


def test_finished_batches_outlive_the_scheduler(dask, monkeypatch):
    def perform_one(self, tasks, perform=cluster._Cluster.perform):
        yield from perform(self, [next(iter(tasks))])
        raise cluster._lost()

    monkeypatch.setattr(cluster._Cluster, "perform", perform_one)
    with pytest.raises(RunError, match="was lost; the first 4 of 8 runs were kept") as caught:
        run(tracking(), steps=5, runs=8, scheduler=dask[0])
    assert_equal(caught.value.result["state"], run(tracking(), steps=5, runs=8)["state"][:4])


def test_a_local_worker_waits_for_its_parent_on_a_pipe_that_is_not_standard_input():
    code = "import sys; from estiflow.framework.studies.local import _take_stdin as take; pipe = take()\n"
    code += "print(repr(sys.stdin.read()), pipe.read())"
    assert subprocess.check_output([sys.executable, "-c", code], input="address", text=True) == "'' address\n"


def test_a_sweep_survives_a_worker_that_is_killed_part_way(dask, tmp_path):
    address, workers = dask
    deadly(tmp_path).save("graph.yaml")
    (tmp_path / "fuse 5").write_text("once")
    arguments = "sweep", "graph.yaml", "--over", "link.cell=0:9", "--steps", 30, "--runs", 12, "--json"
    there = cli(*arguments, "--scheduler", address)
    assert (there.exit_code, there.stdout) == (0, cli(*arguments).stdout)
    assert json.loads(there.stdout)["complete"]
    assert sorted(worker.poll() is None for worker in workers) == [False, True]


def test_local_workers_are_replaced_and_only_the_cell_that_kills_them_fails(tmp_path):
    import dask

    graph, over = deadly(tmp_path), {"link.cell": range(4)}
    (tmp_path / "fuse 0").write_text("always")
    impatient = dask.config.set({"distributed.scheduler.allowed-failures": 0})
    with impatient, pytest.warns(EstiflowWarning, match="cell link.cell=0 failed: it killed every worker"):
        table = sweep(graph, over, steps=30, runs=12, workers=2)
    assert table["status"].tolist() == ["failed", "ok", "ok", "ok"]
    assert table.rows[1:] == sweep(graph, over, steps=30, runs=12).rows[1:]


def test_a_scheduler_that_is_not_there_is_bad_input(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{closed.getsockname()[1]}", "", "nonsense://127.0.0.1"):
            with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
                run(tracking(), steps=5, scheduler=address)
