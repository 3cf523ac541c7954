"""The package as installed from a wheel and from git, and its compilation cache."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, cli

SOURCES = ["anoncore", "pipeline", "conf", "pyproject.toml", "README.md", "LICENSE"]


def call(*line, **options):
    result = subprocess.run(list(map(str, line)), capture_output=True, encoding="utf-8", **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
@pytest.mark.system
def test_an_installed_copy_runs_anywhere_with_shipped_and_own_sweeps(tmp_path, origin):
    source, target = tmp_path / "source", tmp_path / "installed"
    source.mkdir()
    for name in SOURCES:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    if origin == "wheel":
        call(sys.executable, "-m", "build", "--no-isolation", source)
        (package,) = source.glob("dist/*.whl")
    else:
        for step in ("init", "add .", "-c user.name=test -c user.email=test@example.org commit -m test"):
            call("git", *step.split(), cwd=source)
        package = f"git+{source.as_uri()}"
    call(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--target",
        target,
        package,
    )
    shutil.rmtree(source)

    environment = os.environ | {"PYTHONPATH": str(target)}
    found = call(
        sys.executable, "-c", "from pipeline.config.sweep_file import CONF; print(CONF)", env=environment
    )
    assert found.strip() == str(target / "pipeline/conf")
    Path("mine.yaml").write_text("params: {snr_db: [1, 2]}", "utf-8")
    for sweep in ("noise_heterogeneity", "mine"):
        result = cli(f"+sweep={sweep}", "trials=4", "figures=false", "cluster=serial", env=environment)
        assert result.returncode == 0, result.stderr
        assert f"Store: runs/{sweep}-" in result.stdout


@pytest.mark.system
def test_a_second_run_compiles_nothing():
    code = """if True:
        import sys, numba.core.event, pipeline
        with numba.core.event.install_recorder("numba:compile") as events:
            pipeline.run("params.detector=[glrt,replay]", "params.n_aliases=[1,2]", "params.n_users=3",
                         trials=2, cluster="serial", figures=False, seed=int(sys.argv[1]))
        print(len(events.buffer))
    """
    call(sys.executable, "-c", code, 0)
    assert call(sys.executable, "-c", code, 1) == "0\n"
