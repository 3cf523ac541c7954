"""Shared by the tests: random inputs, small runs, and real processes."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

import anoncore
import pipeline
from pipeline.store.files import Folder
from pipeline.store.lock import LEASE

ROOT = Path(__file__).resolve().parents[1]
COUNTS = ["n_trials", "n_detection_errors", "n_symbol_errors", "n_bit_errors", "n_solves"]


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def psk(rng, *shape, modulation="qpsk"):
    return rng.choice(anoncore.constellation(modulation), shape)


def projector(matrix):
    return matrix @ np.linalg.pinv(matrix, 1e-12)


def run(output, *overrides, **keys):
    """A run in this process. It writes a report only with `report=True` or `figures=True`."""
    quick = {"cluster": "serial", "report": keys.get("figures", False), "figures": False, "output": output}
    return pipeline.run(*overrides, **quick | keys)


def assert_same(actual, expected):
    """Counts to the last trial; sums of real numbers to rounding."""
    xr.testing.assert_equal(actual[COUNTS], expected[COUNTS])
    xr.testing.assert_allclose(actual, expected, rtol=1e-9, atol=1e-7)


def snapshot(folder):
    return {str(p): (p.read_bytes(), p.stat().st_mtime_ns) for p in Path(folder).rglob("*") if p.is_file()}


@contextlib.contextmanager
def states_of(store, monkeypatch):
    """Copies of a store after every single file of its saves: all that a kill could leave."""
    write, states = Folder.write, []

    def one_by_one(folder, files):
        for name, data in files.items():
            write(folder, {name: data})
            if folder.path == store and name != LEASE:
                copy, passing = store.with_name(f"state{len(states)}"), shutil.ignore_patterns("writer.*")
                states.append(shutil.copytree(store, copy, copy_function=os.link, ignore=passing))

    with monkeypatch.context() as patch:
        patch.setattr(Folder, "write", one_by_one)
        patch.setattr("pipeline.execution.driver.SAVE_SECONDS", 1e9)  # One save, however slow the machine.
        yield states


def command(*arguments):
    return [sys.executable, "-m", "pipeline", *map(str, arguments)]


def cli(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, encoding="utf-8", timeout=300, **options)


@contextlib.contextmanager
def started(arguments, log, **options):
    """A process in a group of its own, which is ended afterwards."""
    with open(log, "w", encoding="utf-8") as stream:
        process = subprocess.Popen(
            list(map(str, arguments)),
            stdout=stream,
            stderr=stream,
            stdin=subprocess.DEVNULL,
            start_new_session=True,
            **options,
        )
    try:
        yield process
    finally:
        if hasattr(os, "killpg"):
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, 9)
        else:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
        process.wait()


def wait_for(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return result


def stored_trials(output):
    try:
        return int(pipeline.load(output)["n_trials"].min())
    except pipeline.StoreError as error:
        assert "no results" in str(error)
        return 0


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


GATE = '''
import os, time, traceback
import anoncore

def channel(rng, n_users, n_rx, n_tx, folder):
    """Rayleigh, but slow until the test creates the file `open`: a run lasts as long as the test needs."""
    in_chunk = any(frame.name == "execute" for frame in traceback.extract_stack())  # not a run's first checks
    if in_chunk and not os.path.exists(os.path.join(folder, "open")):
        open(os.path.join(folder, f"pid-{os.getpid()}"), "w").close()
        time.sleep(0.02)
    return anoncore.Rayleigh()(rng, n_users, n_rx, n_tx)
'''


def gated(folder, trials=6000):
    """Overrides for a run that cannot finish before `open_gate`. Its counts are those of the default run."""
    (folder / "gate.py").write_text(GATE, "utf-8")
    return [
        "channel._target_=gate.channel",
        f"channel.folder='{folder}'",
        f"trials={trials}",
        "figures=false",
    ]


def open_gate(folder):
    (folder / "open").touch()


def gate_workers(folder):
    return [int(path.name.split("-")[1]) for path in folder.glob("pid-*")]


def assert_undisturbed(output, folder, trials=6000):
    results = pipeline.load(output).drop_vars("folder")
    assert_same(results, run(folder / "undisturbed.zarr", trials=trials))
