"""A separate `dask scheduler` and `dask worker` processes, each in a folder of its own, on loopback."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from distributed import Client
from helpers import (
    ROOT,
    assert_same,
    assert_undisturbed,
    cli,
    command,
    free_port,
    gate_workers,
    gated,
    gaussian,
    is_listening,
    open_gate,
    run,
    started,
    stored_trials,
    wait_for,
)

import pipeline

pytestmark = [pytest.mark.system, pytest.mark.filterwarnings("ignore:Mismatched versions")]


class Cluster:
    def __init__(self, stack, folder, *options, **scheduler):
        self.stack, self.folder, self.options, port = stack, folder, options, free_port()
        self.address = f"{'tls' if options else 'tcp'}://127.0.0.1:{port}"
        self.overrides = ["cluster=remote", f"cluster.address={self.address}"]
        self.scheduler = self.start(
            "scheduler", "--port", port, "--dashboard-address", "127.0.0.1:0", **scheduler
        )
        wait_for(lambda: is_listening(port), "the scheduler")

    def start(self, role, *arguments, python=sys.executable, **options):
        home = self.folder / f"{role}-home-{free_port()}"
        home.mkdir()
        line = [
            python,
            "-m",
            "dask",
            role,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            *arguments,
            *self.options,
        ]
        return self.stack.enter_context(started(line, home / "log", cwd=home, **options))

    def worker(self, **options):
        arguments = [self.address, "--no-nanny", "--nthreads", "1", "--dashboard-address", "127.0.0.1:0"]
        return self.start("worker", *arguments, **options)


@pytest.fixture
def new_cluster(tmp_path):
    with contextlib.ExitStack() as stack:
        yield lambda *options, **scheduler: Cluster(stack, tmp_path, *options, **scheduler)


def test_workers_die_and_join_and_the_scheduler_is_killed(new_cluster, tmp_path, store):
    """The plug-in's module is in the client's folder only."""
    arguments, log, cluster = [*gated(tmp_path), f"output={store}"], tmp_path / "log", new_cluster()
    first = cluster.worker()
    with started(command(*arguments, *cluster.overrides), log) as client:
        wait_for(lambda: stored_trials(store), "the first worker's results")
        late = cluster.worker()
        wait_for(lambda: late.pid in gate_workers(tmp_path), "the late worker")
        first.kill()
        before = stored_trials(store)
        wait_for(lambda: stored_trials(store) > before + 150, "progress without the first worker")
        cluster.scheduler.kill()
        assert client.wait(60) == 1
    assert "Lost the connection to the scheduler" in log.read_text("utf-8")
    assert "Traceback" not in log.read_text("utf-8")

    open_gate(tmp_path)
    cluster = new_cluster()
    cluster.worker()
    assert cli(*arguments, *cluster.overrides).returncode == 0
    assert_undisturbed(store, tmp_path)


def test_an_existing_client_a_channel_file_and_a_worker_with_other_code(new_cluster, tmp_path, rng):
    Path("bare/pipeline").mkdir(parents=True)
    Path("bare/pipeline/__init__.py").write_text("raise ImportError('The scheduler needs no copy.')", "utf-8")
    cluster = new_cluster(env=os.environ | {"PYTHONPATH": str(tmp_path / "bare")})
    cluster.worker()
    np.save("relative.npy", gaussian(rng, 30, 5, 3))
    overrides = ["channel=file", "channel.path=relative.npy", "channel.axes=[sample,rx,tx]", "trials=100"]
    with Client(cluster.address, set_as_default=False) as client:
        results = pipeline.run(overrides, client=client, figures=False)
        assert_same(results, run("serial.zarr", overrides))
        assert client.submit(abs, -1).result() == 1
        assert not client.run_on_scheduler(
            lambda dask_scheduler: [p for p in dask_scheduler.worker_plugins if "anon" in p]
        )

        for package in ("anoncore", "pipeline"):
            shutil.copytree(ROOT / package, tmp_path / "other" / package)
        with open(tmp_path / "other/anoncore/signals/noise.py", "a", encoding="utf-8") as source:
            source.write("# another version\n")
        cluster.worker(env=os.environ | {"PYTHONPATH": str(tmp_path / "other")})
        client.wait_for_workers(2, timeout=60)
        with pytest.raises(pipeline.ClusterError, match="different project code"):
            pipeline.run(trials=10, client=client)


def test_a_late_worker_with_other_code_is_refused_too(new_cluster, tmp_path, store):
    cluster, log = new_cluster(), tmp_path / "log"
    Path("other/pipeline").mkdir(parents=True)
    Path("other/pipeline/__init__.py").touch()
    with started(command(f"output={store}", *cluster.overrides), log) as client:
        wait_for(lambda: "waiting for workers" in log.read_text("utf-8"), "the run to start")
        cluster.worker(env=os.environ | {"PYTHONPATH": str(tmp_path / "other")})
        assert client.wait(60) == 1
    assert "different project code" in log.read_text("utf-8")
    assert stored_trials(store) == 0


@pytest.fixture
def other_python(tmp_path):
    """Options that start a process under another Python, if OTHER_PYTHON names one that has Dask.

    Otherwise this one reports another version, and dies of any bytecode that it unpickles.
    """
    if python := os.environ.get("OTHER_PYTHON"):
        return {"python": python}
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(
        "import os, cloudpickle.cloudpickle, distributed.versions as versions\n"
        "cloudpickle.cloudpickle._make_function = lambda *_: os._exit(11)\n"
        "real = versions.get_package_info\n"
        "versions.get_package_info = lambda names: real(names) | {'python': '3.99.0.final.0'}\n"
        "import pipeline.execution.cluster.task as task\n"
        "task.identity = lambda: f'{task.FINGERPRINT} on Python 3.99'\n",
        "utf-8",
    )
    return {"env": os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), str(ROOT)])}}


def test_a_worker_with_another_python_is_refused_and_survives(new_cluster, other_python, tmp_path, store):
    cluster, log = new_cluster(), tmp_path / "log"
    arguments = [*gated(tmp_path), f"output={store}", *cluster.overrides]
    with started(command(*arguments), log) as client:
        wait_for(lambda: "waiting for workers: none has joined" in log.read_text("utf-8"), "the run to start")
        worker = cluster.worker(**other_python)
        assert client.wait(60) == 1
    assert re.search(
        r"Error: Worker \S+ runs Python 3\.\d+, and this client Python 3", log.read_text("utf-8")
    )
    with pytest.raises(pipeline.ClusterError, match=r"Worker \S+ runs Python"):  # when it is there already
        pipeline.run(arguments)
    assert worker.poll() is None
    assert stored_trials(store) == 0


def test_a_scheduler_with_another_python_is_refused_and_survives(new_cluster, other_python):
    cluster = new_cluster(**other_python)
    with pytest.raises(pipeline.ClusterError, match="The scheduler runs Python"):
        pipeline.run(cluster.overrides)
    assert cluster.scheduler.poll() is None


@pytest.mark.parametrize("listening", [False, True])
def test_an_address_that_refuses_or_stays_silent(listening):
    with socket.socket() as peer:
        peer.bind(("127.0.0.1", 0))
        if listening:
            peer.listen()
        address = f"tcp://127.0.0.1:{peer.getsockname()[1]}"
        result = cli("cluster=remote", f"cluster.address={address}")
    assert (result.returncode, "Traceback" in result.stderr) == (1, False)
    assert f"Cannot reach a Dask scheduler at {address}" in result.stderr


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_tls(new_cluster, tmp_path, store):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    make = [
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-subj",
        "/CN=localhost",
        "-keyout",
        key,
        "-out",
        cert,
    ]
    subprocess.run(make, check=True, capture_output=True)
    cluster = new_cluster("--protocol", "tls", "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key)
    cluster.worker()
    tls = [f"cluster.tls_ca_file={cert}", f"cluster.tls_cert={cert}", f"cluster.tls_key={key}"]
    assert_same(run(store, cluster.overrides, tls, trials=40), run(tmp_path / "serial", trials=40))
    assert "key.pem" not in (store / "zarr.json").read_text("utf-8")
