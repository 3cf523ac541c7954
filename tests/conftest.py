import locale
import os
import shutil
import sys
from types import ModuleType

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
if locale.getencoding().lower() != "utf-8":  # as on Windows. The tests read their children's output as UTF-8.
    os.environ["PYTHONIOENCODING"] = "utf-8"

import numpy as np
import pytest
from selenium import webdriver

BROWSER_FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update "
    "disable-sync window-size=1300,1000"
)


@pytest.fixture
def rng():
    return np.random.default_rng(2602_20874)


@pytest.fixture(autouse=True)
def own_directory(tmp_path, monkeypatch):
    """Each test works in its own folder and forgets the plug-ins it imported from there."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name, module in list(sys.modules.items()):
        if isinstance(module, ModuleType) and str(vars(module).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    """A save syncs hundreds of files and folders, which matters only if the machine itself goes down."""
    monkeypatch.setattr(os, "fsync", lambda _: None)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "results.zarr"


@pytest.fixture(scope="module")
def browser():
    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in BROWSER_FLAGS.split() + ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        driver.set_script_timeout(200)
        yield driver
