"""Which signals stop a run, and which handlers are left alone."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from pipeline.execution.signals import Interrupted, Interrupts

HANDLER = """
#include <signal.h>
#include <unistd.h>
static void handle(int number) { _exit(42); }
__attribute__((constructor)) static void install(void) { signal(SIGTERM, handle); }
"""
PROGRAM = """
import signal
from pipeline.execution.signals import Interrupted, Interrupts
assert signal.getsignal(signal.SIGTERM) is None
try:
    with Interrupts():
        signal.raise_signal(signal.SIGINT)
except Interrupted:
    signal.raise_signal(signal.SIGTERM)
"""


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs cc and LD_PRELOAD")
def test_a_handler_installed_from_c_outlives_a_run_and_ctrl_c_still_stops_it():
    Path("handler.c").write_text(HANDLER, "utf-8")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "handler.so", "handler.c"], check=True)
    result = subprocess.run([sys.executable, "-c", PROGRAM], env=os.environ | {"LD_PRELOAD": "./handler.so"})
    assert result.returncode == 42


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="needs POSIX signals")
def test_a_hang_up_stops_a_run_unless_it_is_ignored():
    previous = signal.signal(signal.SIGHUP, signal.SIG_IGN)  # as nohup does
    try:
        with Interrupts():
            assert signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
        signal.signal(signal.SIGHUP, lambda *_: None)
        with pytest.raises(Interrupted) as stop, Interrupts():
            signal.raise_signal(signal.SIGHUP)
        assert stop.value.number == signal.SIGHUP
    finally:
        signal.signal(signal.SIGHUP, previous)
