"""A real Dask cluster on loopback."""

import os
import signal
import socket
import sys

import pytest
from support import refused

import compartmentdsl as pop
from compartmentdsl.studies import cluster

TEXT = """
dim town = [Ayr, Hull]
param k = 1, X0[town] = read("start.csv")
compartment X[town] = X0
X -> rate k
run until 1
"""


def test_the_table_is_the_same_when_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "start.csv").write_text("town,value\nHull,2\nAyr,5\n")
    model, flags = pop.parse(TEXT, folder=tmp_path), {"vary": {"k": "0:2:600"}, "measure": "final:X"}
    (tmp_path / "start.csv").unlink()  # the data must travel with the model
    local = {"host": "127.0.0.1", "scheduler_port": 0, "local_directory": str(tmp_path)}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=60, **local) as dask,
        distributed.Client(dask, set_as_default=False) as client,
    ):
        victim, killed_at = min(client.run(os.getpid).values()), []

        def kill(done):
            if done > 0.05 and not killed_at:
                killed_at.append(done)
                os.kill(victim, signal.SIGKILL)

        found = model.sweep(**flags, cluster=dask.scheduler_address, progress=kill)
    assert killed_at[0] < 0.9
    assert (found["final:X"] == model.sweep(**flags, jobs=1)["final:X"]).all()


def test_a_scheduler_that_is_not_there(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as closed, refused("E801", "cannot reach"):
        closed.bind(("127.0.0.1", 0))
        pop.load("sir").sweep({"gamma": [1]}, cluster=f"tcp://127.0.0.1:{closed.getsockname()[1]}")


def test_an_address_that_is_none(command):
    pytest.importorskip("distributed")
    done = command("sweep", "sir", "--vary", "gamma=1", "--measure", "final:R", "--cluster", "nonsense://x")
    assert done.returncode == 1 and "E801" in done.stderr


def test_without_dask_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with refused("E801", 'pip install ".[cluster]"'):
        next(cluster.on_cluster("unused", abs, [1]))
