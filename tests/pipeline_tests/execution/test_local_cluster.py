"""Real processes on this machine: a whole run, signals, killed workers."""

import copy
import logging
import os
import re
import signal
import subprocess
import sys
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask.config
import psutil
import pytest
from helpers import (
    assert_same,
    assert_undisturbed,
    cli,
    command,
    gate_workers,
    gated,
    is_running,
    open_gate,
    run,
    started,
    stored_trials,
    wait_for,
)

import pipeline
from pipeline.config.cluster import ClusterSettings
from pipeline.execution.cluster import local
from pipeline.execution.cluster.start import connect

pytestmark = pytest.mark.system
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals or limits")


def test_workers_run_on_the_event_loop_that_dask_chooses(tmp_path, store):
    """Dask's choice differs from Python's on Windows. Here a setting makes it differ."""
    Path("uvloop.py").write_text(
        "import asyncio, os\n"
        "def new_event_loop():\n"
        "    os.makedirs(f'loops/{os.getpid()}', exist_ok=True)\n"
        "    return asyncio.SelectorEventLoop()\n",
        "utf-8",
    )
    environment = os.environ | {"DASK_DISTRIBUTED__ADMIN__EVENT_LOOP": "uvloop", "PYTHONPATH": str(tmp_path)}
    line = command(*gated(tmp_path), "cluster.n_workers=1", f"output={store}")
    with started(line, tmp_path / "log", env=environment):
        (worker,) = wait_for(lambda: gate_workers(tmp_path), "a worker")
    assert Path(f"loops/{worker}").exists()


def test_the_main_command(tmp_path):
    result = cli("+sweep=noise_heterogeneity", "trials=200")
    assert result.returncode == 0, result.stderr
    assert "ETA" in result.stderr
    assert "Dashboard: http://127.0.0.1:" in result.stderr
    assert "Traceback" not in result.stderr
    assert len(result.stdout.splitlines()) < 60  # two tables and their notes, for a grid of 130 cells
    output = result.stdout.splitlines()[-1].removeprefix("Store: ")
    assert_same(pipeline.load(output), run(tmp_path / "serial", "+sweep=noise_heterogeneity", trials=200))
    assert Path(output.removesuffix(".zarr") + "_report/der-snr_db_10.pdf").exists()


@posix
def test_a_run_survives_every_kind_of_death(tmp_path, store):
    arguments, log = [*gated(tmp_path), f"output={store}", "cluster.n_workers=2"], tmp_path / "log"
    for number, whole_group, moment in [
        (signal.SIGINT, True, "start-up"),
        (signal.SIGINT, True, "running"),
        (signal.SIGKILL, False, "running"),
        (signal.SIGTERM, False, "running"),
        (signal.SIGTERM, True, "running"),
        (signal.SIGKILL, True, "writing"),
    ]:
        before = stored_trials(store)
        with started(command(*arguments), log) as process:
            client = psutil.Process(process.pid)
            if moment == "start-up":
                wait_for(client.children, "the workers' supervisor")
            else:
                wait_for(lambda before=before: stored_trials(store) > before, "a save")
            children = client.children(recursive=True)
            deadline = time.monotonic() + 60
            while moment == "writing" and not any(store.glob("*/*.partial")):
                assert time.monotonic() < deadline
            (os.killpg if whole_group else os.kill)(process.pid, number)
            assert process.wait(30) == (-9 if number == signal.SIGKILL else 128 + number), log.read_text(
                "utf-8"
            )
            wait_for(lambda children=children: not any(map(is_running, children)), "the workers to end", 30)
        if number != signal.SIGKILL:
            assert "To continue, run:\n  python -m pipeline channel._target_" in log.read_text("utf-8")
            assert "Traceback" not in log.read_text("utf-8")
        if moment == "start-up":
            assert not store.exists()
        else:
            assert pipeline.load(store)["stop_reason"] == "unfinished"
    open_gate(tmp_path)
    assert cli(*arguments).returncode == 0
    assert_undisturbed(store, tmp_path)


def is_alive(pid):
    return psutil.pid_exists(pid) and is_running(psutil.Process(pid))


@posix
def test_a_live_run_is_private_pinned_locked_and_outlives_its_workers(tmp_path, store):
    arguments = [*gated(tmp_path), f"output={store}", "cluster.n_workers=2"]
    with started(
        command(*arguments), tmp_path / "log", env=os.environ | {"OPENBLAS_NUM_THREADS": "8"}
    ) as process:
        wait_for(lambda: len(gate_workers(tmp_path)) == 2, "both workers")
        family = [psutil.Process(process.pid), *map(psutil.Process, gate_workers(tmp_path))]
        listening = [c.laddr.ip for each in family for c in each.net_connections() if c.status == "LISTEN"]
        assert set(listening) == {"127.0.0.1"}
        assert family[1].environ()["OPENBLAS_NUM_THREADS"] == family[1].environ()["NUMBA_NUM_THREADS"] == "1"
        with pytest.raises(pipeline.StoreError, match="Another run is writing"):
            pipeline.run(arguments)
        for worker in family[1:]:
            worker.kill()
        wait_for(lambda: len(gate_workers(tmp_path)) == 4, "replacements")
        psutil.Process(max(gate_workers(tmp_path), key=is_alive)).parent().kill()
        wait_for(lambda: len(gate_workers(tmp_path)) == 6, "the workers of a new supervisor")
        assert sum(map(is_alive, gate_workers(tmp_path))) == 2
        open_gate(tmp_path)
        assert process.wait(120) == 0
    assert_undisturbed(store, tmp_path)


@posix
def test_a_frozen_worker_does_not_hold_the_run_up(tmp_path, store):
    arguments = [*gated(tmp_path, 1000), f"output={store}", "cluster.n_workers=2"]
    with started(command(*arguments), tmp_path / "log") as client:
        wait_for(lambda: len(gate_workers(tmp_path)) == 2, "both workers")
        os.kill(gate_workers(tmp_path)[0], signal.SIGSTOP)
        open_gate(tmp_path)
        assert client.wait(200) == 0, (tmp_path / "log").read_text("utf-8")
    assert_undisturbed(store, tmp_path, 1000)


@posix
def test_a_terminal_that_hangs_up_stops_the_run_and_its_trials_are_saved(tmp_path, store):
    import pty

    program = (
        "import signal; signal.signal(signal.SIGHUP, signal.SIG_DFL); "  # also if the tests run under nohup
        "import fcntl, sys, termios, runpy; from pipeline.execution import driver; "
        "fcntl.ioctl(0, termios.TIOCSCTTY, 0); driver.SAVE_SECONDS = 1e9; "  # Only the last save is left.
        "runpy.run_module('pipeline', run_name='__main__')"
    )
    ours, theirs = pty.openpty()
    line = [sys.executable, "-c", program, *gated(tmp_path), f"output={store}", "cluster.n_workers=1"]
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    client = subprocess.Popen(line, **streams, env=os.environ | {"TERM": "xterm"}, start_new_session=True)
    try:
        os.close(theirs)
        shown = b""
        while not re.search(rb"[1-9]\d* of 6,000", shown):
            shown += os.read(ours, 4096)
        children = psutil.Process(client.pid).children(recursive=True)
        os.close(ours)
        assert client.wait(60) == 128 + signal.SIGHUP
    finally:
        client.kill()
    assert stored_trials(store) > 0
    wait_for(lambda: not any(map(is_running, children)), "the workers to end", 30)


def test_a_blocked_scratch_folder_is_named_and_nothing_is_said_to_be_saved(tmp_path):
    (tmp_path / "file").touch()
    result = cli("cluster.n_workers=1", env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path / "file")})
    assert result.returncode == 1
    assert "DASK_TEMPORARY_DIRECTORY" in result.stderr
    assert not re.search("saved|Traceback", result.stderr)


def test_a_script_needs_no_main_guard_and_may_define_its_plugin(store):
    Path("study.py").write_text(
        "import anoncore, pipeline\n"
        "def mine(link):\n"
        "    return anoncore.design_precoder(link.channel, link.alias_channels, link.symbols)\n"
        "results = pipeline.run('params.precoder=mine', precoders={'mine': {'_target_': '__main__.mine'}},\n"
        "                       trials=40, figures=False, cluster={'n_workers': 1})\n"
        "print(int(results.n_symbol_errors))\n",
        "utf-8",
    )
    printed = subprocess.check_output([sys.executable, "study.py"], encoding="utf-8", timeout=200)
    assert int(printed) == run(store, trials=40)["n_symbol_errors"]


@posix
def test_a_real_write_failure_leaves_a_store_that_resumes(tmp_path, store):
    import resource

    run(store, trials=20)
    result = cli(
        "trials=40",
        "cluster=serial",
        f"output={store}",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8192, 8192)),
    )
    assert (result.returncode, "Traceback" in result.stderr) == (1, False)
    assert "disk or quota is full" in result.stderr
    assert_same(run(store, trials=40), run(tmp_path / "fresh", trials=40))


def plugin(body):
    """Overrides for a Rayleigh channel that first runs `body`, for each trial on a worker, fixed ones too."""
    Path("slow.py").write_text(
        "import ctypes, os, anoncore\n"
        "def channel(rng, n_users, n_rx, n_tx):\n"
        f"    if os.getpid() != {os.getpid()}: {body}\n"
        "    return anoncore.Rayleigh()(rng, n_users, n_rx, n_tx)\n",
        "utf-8",
    )
    return ["channel._target_=slow.channel", "figures=false", "chunk_size=1"]


@posix
def test_a_chunk_is_computed_once_though_its_worker_answers_late():
    """The second trial holds the GIL for six seconds, so the first one's result cannot be fetched."""
    record = "print(file=open('calls', 'a'), flush=True); "
    overrides = plugin(f"{record}ctypes.PyDLL(None).sleep(6 * (os.path.getsize('calls') == 3))")
    assert pipeline.run(overrides, "cluster.n_workers=1", trials=3)["n_trials"] == 3
    assert Path("calls").read_text("utf-8") == "\n" * 6  # Each chunk is followed by a fixed trial.


def test_a_chunk_that_keeps_killing_its_workers_ends_the_run(monkeypatch):
    monkeypatch.setattr("pipeline.execution.cluster.dispatch.MAX_ATTEMPTS", 2)
    with pytest.raises(pipeline.ClusterError, match="Workers keep dying on trials 0 to 0"):
        pipeline.run(plugin("os._exit(1)"), "cluster.n_workers=1", trials=1)


@posix
def test_an_interrupted_call_leaves_no_traceback_for_later(tmp_path, store):
    program = f"""
import gc, pipeline
try:
    pipeline.run({gated(tmp_path)!r}, "cluster.n_workers=1", output={str(store)!r})
except KeyboardInterrupt:
    print("caught")
gc.collect()
"""
    with started([sys.executable, "-c", program], tmp_path / "log") as client:
        wait_for(lambda: gate_workers(tmp_path), "a worker")
        client.send_signal(signal.SIGINT)
        assert client.wait(60) == 0
    printed = (tmp_path / "log").read_text("utf-8")
    assert "caught" in printed
    assert "Traceback" not in printed


def test_workers_that_cannot_start_say_why(capfd):
    with (
        dask.config.set({"distributed.worker.preload": ["no_such_module"]}),
        pytest.raises(pipeline.ClusterError, match="Cannot run local workers"),
    ):
        pipeline.run("cluster.n_workers=1")
    assert "No module named 'no_such_module'" in capfd.readouterr().err


@pytest.mark.parametrize("method", ["fork", "spawn"] if sys.platform == "linux" else ["spawn"])
def test_workers_are_distinct_show_on_the_dashboard_and_end(method, monkeypatch):
    """Windows and macOS spawn their workers, which can be tried on Linux too."""
    choice = (
        f"; from pipeline.execution.cluster import supervisor; supervisor.START_METHOD = '{method}'; main()"
    )
    monkeypatch.setattr(local, "_PROGRAM", local._PROGRAM.replace("; main()", choice))
    with connect(ClusterSettings(name="local", n_workers=2)) as (client, _):
        client.wait_for_workers(2, timeout=120)
        assert len(set(client.run(eval, "__import__('numpy').random.random()").values())) == 2
        workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
        assert ("multiprocessing.spawn" in " ".join(workers[0].cmdline())) == (method == "spawn")
        browser = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for link in (client.dashboard_link, client.dashboard_link.removesuffix("status")):
            with browser.open(link, timeout=60) as page:
                assert "Bokeh" in page.read().decode()
        assert_same(pipeline.run(client=client, trials=40, figures=False), run("serial.zarr", trials=40))
    wait_for(lambda: not any(map(is_running, workers)), "the workers to end")


def test_clusters_in_two_threads_leave_the_process_as_it_was():
    def state():
        return (
            dict(os.environ),
            logging.getLogger("distributed").level,
            dask.config.get("distributed.admin.tick"),
        )

    def worker_pid(_):
        with connect(ClusterSettings(name="local", n_workers=1)) as (client, _):
            return client.submit(os.getpid).result()

    before = copy.deepcopy(state())
    with ThreadPoolExecutor() as pool:
        assert len(set(pool.map(worker_pid, range(2)))) == 2
    assert state() == before


def test_a_warmed_up_supervisor_is_used_or_ended():
    def new_children():
        return set(psutil.Process().children()) - before

    before = set(psutil.Process().children())
    with local.warming_up():
        assert len(new_children()) == 1
    assert not new_children()
    with local.warming_up():
        local.cool_down()
        assert not new_children()
    with local.warming_up():
        warm = new_children()
        with connect(ClusterSettings(name="local", n_workers=1)):
            assert new_children() == warm
    assert not new_children()


@posix
def test_a_low_limit_on_open_files_is_raised_or_named():
    import resource

    def limited(soft, hard):
        arguments = ["cluster.n_workers=12", "trials=100", "chunk_size=1", "figures=false"]
        return cli(*arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard)))

    refused = limited(40, 40)
    assert (refused.returncode, "Traceback" in refused.stderr) == (1, False)
    assert "12 workers need about 124 open files" in refused.stderr
    assert "ulimit" in refused.stderr
    raised = limited(40, 124)
    assert raised.returncode == 0, raised.stderr
    assert "(12 workers" in raised.stderr
