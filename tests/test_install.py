"""The package as installed from a wheel and from git, and its compilation cache."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from helpers import ROOT, cli
from packaging.requirements import Requirement

SOURCES = ["anoncore", "pipeline", "conf", "pyproject.toml", "README.md", "LICENSE"]


def call(*line, **options):
    result = subprocess.run(list(map(str, line)), capture_output=True, encoding="utf-8", **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def versions_allowed(sys_platform, platform_machine):
    """What pyproject.toml asks for on a platform, and what constraints.txt pins there."""

    def applying(lines):
        platform = {"sys_platform": sys_platform, "platform_machine": platform_machine}
        return [each for each in map(Requirement, lines) if not each.marker or each.marker.evaluate(platform)]

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    pins = applying((ROOT / "constraints.txt").read_text("utf-8").splitlines()[1:])
    return applying(project["dependencies"]), {pin.name.lower(): str(pin.specifier)[2:] for pin in pins}


@pytest.mark.parametrize("platform", [("linux", "x86_64"), ("darwin", "arm64"), ("darwin", "x86_64")])
def test_the_pins_meet_the_requirements_and_leave_intel_macs_their_older_numba(platform):
    wanted, pins = versions_allowed(*platform)
    assert not [each for each in wanted if each.name in pins and pins[each.name] not in each.specifier]
    is_intel_mac = platform == ("darwin", "x86_64")
    assert all("0.63" in each.specifier for each in wanted if each.name == "numba") != is_intel_mac
    assert {"numba", "llvmlite", "numpy"}.isdisjoint(pins) == is_intel_mac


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
