"""File systems that refuse `flock`, and machines whose boot time wavers."""

import errno
import os
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
from helpers import assert_same, cli, gaussian, run

import pipeline
from pipeline.store import lock
from pipeline.store.files import Folder

CRAY, MACOS = 524, 45  # the kernel's own ENOTSUPP, which DVS lets out; ENOTSUP, which is not EOPNOTSUPP there
REFUSING = """
import fcntl

def flock(*_):
    raise OSError({}, "not supported")

fcntl.flock = flock
"""


@pytest.mark.parametrize("number", [CRAY, MACOS, errno.ENOSYS, errno.ENOLCK])
def test_a_store_is_written_and_the_lease_alone_keeps_a_rival_out(store, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, "not supported")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.05)
    assert run(store, trials=2)["n_trials"] == 2
    with lock.exclusive(Folder(store)), pytest.raises(pipeline.StoreError, match="Another run"):
        run(store, trials=3)


@pytest.mark.system
def test_local_workers_run_although_dask_cannot_lock_its_scratch_folder(store):
    pytest.importorskip("fcntl")
    expected = run("serial.zarr", trials=40)
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(REFUSING.format(CRAY), "utf-8")
    environment = os.environ | {"PYTHONPATH": str(Path("site").resolve())}
    result = cli("trials=40", "cluster.n_workers=2", "figures=false", f"output={store}", env=environment)
    assert result.returncode == 0, result.stderr
    assert "Traceback" not in result.stderr
    assert_same(pipeline.load(store), expected)


def test_an_hdf5_file_is_read_without_hdf5s_lock(rng):
    """HDF5 locks in C, where no test can refuse it. But its lock would also fail on a file that is held."""
    fcntl, channels = pytest.importorskip("fcntl"), gaussian(rng, 20, 12, 10)
    with h5py.File("h.h5", "w") as file:
        file["H"] = channels
    np.save("h.npy", channels)
    with open("h.h5", "rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        with pytest.raises(OSError, match="lock"):
            h5py.File("h.h5", "r", locking=True)
        keys = ["channel=file", "channel.axes=[sample,rx,tx]", "params.n_rx=12", "params.n_tx=10", "trials=2"]
        results = [run(f"{end}.zarr", keys, f"channel.path=h.{end}") for end in ("h5", "npy")]
    assert results[0]["margin"] == results[1]["margin"]


@pytest.mark.parametrize(("shift", "is_here"), [(0.004, True), (-1.0, True), (3600, False)])
def test_a_dead_writer_is_known_although_processes_disagree_on_the_boot_time(
    store, monkeypatch, shift, is_here
):
    """As on Windows. A boot time that is far off belongs to another machine of the same name."""
    folder, boot = Folder(store), psutil.boot_time()
    with lock.exclusive(folder):
        left_behind = folder.read(lock.LEASE)
    assert len(left_behind) == lock.LEASE_BYTES
    folder.create(lock.LEASE, left_behind)
    monkeypatch.setattr(lock, "_is_running", lambda _: False)
    monkeypatch.setattr(lock, "EXPIRY_SECONDS", 1e6)
    monkeypatch.setattr(psutil, "boot_time", lambda: boot + shift)
    assert lock.is_held(folder) is not is_here
