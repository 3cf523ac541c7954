"""`export STORE bundle.zip`: it reruns elsewhere, runs nothing itself, and names what it lacks."""

import json
import shlex
import shutil
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, assert_same, cli, gaussian, run, snapshot

import pipeline
from pipeline.commands import bundle
from pipeline.commands.cli import main
from pipeline.config.compose import compose
from pipeline.planning.validation import validate
from pipeline.store.files import Folder
from pipeline.store.writer import open_writer

FILES = {
    "lab/__init__.py": "",
    "lab/mine.py": """
from pathlib import Path
import numpy as np
import anoncore

def matched(link, share, note):
    import norms
    weights = (link.combiner @ link.channel).conj().mT * np.load(Path(__file__).parent / "taper.npy")
    return anoncore.Transmission(weights=share * weights / norms.of(weights))
""",
    "norms.py": "import numpy as np\ndef of(w):\n    return np.linalg.norm(w, axis=(1, 2), keepdims=True)\n",
    "private.py": "NOT_IMPORTED = 1\n",
}
NOTES = ["1e3", "true", "\\${oc.env:HOME}", "a: b # ü\n$(c)"]
SPEC = {"_target_": "lab.mine.matched", "note": NOTES, "_sweep_": {"share": [0.5, 1]}}
PARAMS = {"precoder": ["x", "anonymous"], "epsilon": float("inf"), "snr_db": [0, 10], "n_users": 4}


@pytest.fixture
def ran(store, rng):
    Path("lab").mkdir()
    for name, text in FILES.items():
        Path(name).write_text(text, "utf-8")
    np.save("lab/taper.npy", rng.random((8, 1)))
    np.save("h.npy", gaussian(rng, 40, 12, 8))
    channel = {"name": "file", "path": Path("h.npy").absolute(), "axes": ["sample", "rx", "tx"]}
    return run(store, precoders={"x": SPEC}, params=PARAMS, channel=channel, trials=12, seed=5)


def exported(store, capsys):
    """The files beside the store, and the warnings, each of which the README must repeat."""
    capsys.readouterr()
    assert main(["export", str(store), "bundle.zip"]) == 0
    with zipfile.ZipFile("bundle.zip") as archive:
        files = {name: archive.read(name) for name in archive.namelist() if ".zarr/" not in name}
    warnings = capsys.readouterr().err
    readme = " ".join(files["README.txt"].decode().split())
    assert all(line.removeprefix("Warning: ") in readme for line in warnings.splitlines())
    return files, warnings


@pytest.mark.system
def test_the_readmes_commands_reproduce_the_counts_elsewhere(ran, store, capsys, tmp_path_factory):
    files, warnings = exported(store, capsys)
    assert not warnings and "private.py" not in files
    assert f"numpy=={np.__version__}\n" in files["requirements.txt"].decode()
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    shutil.unpack_archive("bundle.zip", elsewhere)
    shutil.rmtree("lab")
    for name in ("h.npy", "norms.py"):
        Path(name).unlink()
    (line,) = (line for line in files["README.txt"].decode().splitlines() if "+sweep" in line)
    for words in (
        shlex.split(line)[3:],
        ["resume", "results.zarr", "--import-plugins", "channel.path=channels/h.npy"],
    ):
        done = cli(*words, "cluster=serial", "report=false", cwd=elsewhere)
        assert done.returncode == 0, done.stderr
    again = pipeline.load(elsewhere / "rerun.zarr")
    assert_same(again, ran)
    assert again.attrs["sources"] == ran.attrs["sources"]
    assert json.loads(again.attrs["config"])["precoders"] == json.loads(ran.attrs["config"])["precoders"]


def test_exporting_imports_nothing_and_changes_nothing(ran, store, capsys):
    for name in ("lab", "lab.mine", "norms"):
        del sys.modules[name]
    Path("lab/__init__.py").write_text("open('was_run', 'w')", "utf-8")
    before = snapshot(store)
    files, warnings = exported(store, capsys)
    assert files["norms.py"] == Path("norms.py").read_bytes()
    assert "Not checked: lab/__init__.py" in warnings
    assert not Path("was_run").exists() and "lab.mine" not in sys.modules and snapshot(store) == before


@pytest.mark.parametrize(
    ("edited", "absent", "message"),
    [
        ("norms.py", ["norms.py", "lab/mine.py"], "Left out: the code of precoders.x (lab.mine.matched)"),
        ("lab/taper.npy", ["lab/taper.npy"], "taper.npy, which precoders.x reads. It has changed"),
        ("h.npy", ["channels/h.npy"], "h.npy. It has changed"),
    ],
)
def test_what_was_edited_since_the_run_is_named_and_not_packed(ran, store, capsys, edited, absent, message):
    assert set(absent) <= exported(store, capsys)[0].keys()
    Path(edited).write_bytes(Path(edited).read_bytes() + b"#")
    files, warnings = exported(store, capsys)
    assert message in warnings and files.keys().isdisjoint(absent)


def test_a_large_file_is_named_with_its_hash(ran, store, capsys, monkeypatch):
    monkeypatch.setattr(bundle, "MAX_DATA_BYTES", 1000)
    files, warnings = exported(store, capsys)
    assert "channels/h.npy" not in files and "lab/taper.npy" in files
    assert json.loads(ran.attrs["sources"])["channel.path"]["sha256"] in warnings


def test_a_lambda_and_a_value_from_the_environment_are_named(store, capsys):
    text = "import os\nGAIN = float(os.getenv('GAIN', 1))\ndef f(sent): return GAIN * sent.noise_variance\n"
    Path("own.py").write_text(text, "utf-8")
    run(store, metrics={"a": lambda sent: sent.noise_variance, "b": {"_target_": "own.f"}}, trials=1)
    files, warnings = exported(store, capsys)
    assert "the code of metrics.a" in warnings and "values that metrics.b took" in warnings
    assert files["own.py"].decode() == text


@pytest.mark.parametrize(
    "keys",
    [
        {"channel": {"name": "rician", "k_factor": [0, 1e-5]}, "stop": {"errors": 5}, "name": "1e3"},
        {
            "params": {"n_rx": [8, 12], "n_tx": [4, 8], "symbol_knowledge": "true"},
            "paired": [["n_rx", "n_tx"]],
        },
        {"shard": {"index": 1, "count": 2}, "channel": {"_target_": "anoncore.Rician", "k_factor": 2}},
    ],
)
def test_the_sweep_file_is_the_stored_experiment(store, capsys, keys):
    results = run(store, trials=4, **keys)
    files, warnings = exported(store, capsys)
    Path("sweep.yaml").write_bytes(files["sweep.yaml"])
    experiment = validate(compose(["+sweep=sweep.yaml"])).experiment
    assert (experiment.config(), experiment.name) == (
        json.loads(results.attrs["config"]),
        results.attrs["name"],
    )
    assert "may stop after fewer" in warnings if "stop" in keys else not warnings


def test_stores_of_format_1_are_packed_as_they_are(capsys):
    shutil.unpack_archive(ROOT / "tests/data/format-1-more.zip")
    shutil.copy(ROOT / "examples/my_algorithms.py", ".")
    assert "fewer than" in exported("uneven.zarr", capsys)[1]
    assert b"trials=TRIALS" in exported("merged.zarr", capsys)[0]["README.txt"]
    assert "my_algorithms.py" in exported("plugin.zarr", capsys)[0]
    shutil.unpack_archive("bundle.zip", "there")
    assert pipeline.load("there/results.zarr").identical(pipeline.load("plugin.zarr"))


def test_a_store_that_is_being_written_is_refused(store, capsys):
    run(store, trials=1)
    with open_writer(Folder(store)):
        assert main(["export", str(store), "bundle.zip"]) == 1
    assert "A run is writing" in capsys.readouterr().err and not Path("bundle.zip").exists()


def test_the_readme_says_that_a_rerun_corrects_an_earlier_release(capsys):
    shutil.unpack_archive(ROOT / "tests/data/format-3.zip", ".")
    assert main(["export", "averaged.zarr", "bundle.zip"]) == 0
    with zipfile.ZipFile("bundle.zip") as archive:
        assert "A rerun corrects this" in " ".join(archive.read("README.txt").decode().split())
