"""The cache of machine code, seen from real processes."""

import ast
import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import filelock
import pytest
from helpers import ROOT

from anoncore.speed.kernels import cache

KERNELS = """
from numba import float64
from anoncore.speed.kernels.jit import common_kernel, kernel
from anoncore.speed.kernels.toy_step import scaled

@kernel
def wanted(x):
    return scaled(x)

@common_kernel(float64)
def common(x):
    return x + 1
"""
STEP = "from anoncore.speed.kernels.jit import step\n\n@step\ndef scaled(x):\n    return {} * x\n"
PROGRAM = """
import numba.core.event
from anoncore.speed.kernels import jit, shortcuts, toy

class Report(numba.core.event.Listener):
    def on_start(self, event):
        pass
    def on_end(self, event):
        if event.data["dispatcher"].py_func.__module__ == toy.__name__:
            print(event.data["dispatcher"].py_func.__name__, flush=True)

numba.core.event.register("numba:compile", Report())
{}
print(toy.wanted(2.0))
"""


@pytest.fixture(autouse=True)
def toy_package():
    """The kernels' machinery with two tiny kernels, in the test's own folder."""
    shutil.copytree(
        ROOT / "anoncore/speed/kernels",
        "anoncore/speed/kernels",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    Path("anoncore/__init__.py").touch()
    Path("anoncore/speed/__init__.py").touch()
    Path("anoncore/speed/kernels/toy.py").write_text(KERNELS, "utf-8")
    Path("anoncore/speed/kernels/toy_step.py").write_text(STEP.format(3), "utf-8")


def start(first="", **environment):
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache", "PYTHONDONTWRITEBYTECODE": "1"} | environment
    command = [sys.executable, "-c", PROGRAM.format(first)]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, encoding="utf-8")


def finish(process):
    """The kernels that the process compiled, and then its result."""
    output = process.communicate()[0]
    assert process.returncode == 0
    return output.split()


def forget_and_lock():
    """Put the cache in the state in which another process is compiling `wanted`."""
    finish(start())
    (folder,) = Path("cache/anoncore").glob("wanted-*")
    shutil.rmtree(folder)
    return filelock.FileLock(folder / "lock")


def test_processes_that_start_together_compile_a_kernel_once():
    outputs = [finish(process) for process in [start() for _ in range(3)]]
    assert [output[-1] for output in outputs] == ["6.0"] * 3
    assert sum(output.count("wanted") for output in outputs) == 1


def test_a_process_that_must_wait_compiles_a_common_kernel_meanwhile():
    with forget_and_lock():
        process = start()
        assert process.stdout.readline() == "common\n"
    assert finish(process) == ["wanted", "6.0"]


def test_a_lock_that_is_never_released_only_delays():
    with forget_and_lock():
        assert finish(start("jit.PATIENCE = 0.1")) == ["common", "wanted", "6.0"]


@pytest.mark.skipif(os.name != "posix", reason="needs flock")
@pytest.mark.parametrize("number", [524, errno.ENOSYS])  # Cray's DVS; Lustre without its flock option
def test_a_file_system_without_locks_is_not_waited_for(number):
    """A process that took the refusal for a rival would compile `common` meanwhile."""
    refuse = f"import fcntl\ndef flock(*_): raise OSError({number}, 'no locks')\nfcntl.flock = flock"
    assert finish(start(refuse + "\njit.PATIENCE = 0.1")) == ["wanted", "6.0"]
    assert finish(start(refuse)) == ["6.0"]


def test_only_a_change_to_what_a_kernel_imports_recompiles_it():
    assert finish(start()) == ["wanted", "6.0"]
    Path("anoncore/speed/kernels/cone.py").write_text("# changed", "utf-8")
    assert finish(start()) == ["6.0"]
    Path("anoncore/speed/kernels/toy_step.py").write_text(STEP.format(4), "utf-8")
    assert finish(start()) == ["wanted", "8.0"]


def test_code_for_other_instructions_is_kept_apart():
    assert finish(start()) == finish(start(NUMBA_CPU_NAME="generic")) == ["wanted", "6.0"]
    assert finish(start()) == finish(start(NUMBA_CPU_NAME="generic")) == ["6.0"]


def test_kernels_run_with_no_writable_cache_or_a_torn_one():
    Path("a-file").touch()
    assert finish(start(NUMBA_CACHE_DIR="a-file")) == finish(start()) == ["wanted", "6.0"]
    for pattern in ("*.nbc", "*.nbi"):
        (file,) = Path("cache").rglob(pattern)
        file.write_bytes(file.read_bytes()[:100])
        assert finish(start()) == ["wanted", "6.0"]
    assert finish(start()) == ["6.0"]
    assert not list(Path("anoncore").rglob("*.nb[ic]"))  # Nothing is written into the installation.


def test_an_untested_release_of_numba_works_without_the_shortcuts():
    shortcuts = Path("anoncore/speed/kernels/shortcuts.py")
    shortcuts.write_text(shortcuts.read_text("utf-8").replace("TESTED = ", "TESTED = False and "), "utf-8")
    assert finish(start()) == ["wanted", "6.0"]
    assert finish(start()) == ["6.0"]


@pytest.mark.parametrize(
    "path", sorted((ROOT / "anoncore/speed/kernels").glob("[a-z]*.py")), ids=lambda p: p.stem
)
def test_the_cache_sees_every_import_of_a_kernels_file(path):
    """Python's parser against the cache's own reading. Code from outside the folder would go unnoticed."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            assert not any(name.name.startswith("anoncore") for name in node.names)
        elif isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("anoncore")):
            assert not node.level
            for name in node.names:
                _, folder, module, *_ = f"{node.module}.{name.name}".replace(".speed.", ".").split(".")
                assert folder == "arrays" or (folder == "kernels" and module in cache.dependencies(path.stem))
