"""What users type: paths arrive unchanged, and a mistake is answered with the text that works."""

import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same, run

import pipeline
from pipeline.commands.cli import main
from pipeline.commands.runner import run_to_store
from pipeline.config import literals, shell
from pipeline.config.arguments import split_jobs
from pipeline.config.artefacts import tidy
from pipeline.config.compose import compose
from pipeline.planning.validation import validate

PATHS = [
    r"\\server\share\x.zarr",
    r"\\server\c$\x.zarr",
    r"C:\Users\Bob's PC\(old)\new, 2.zarr",
    "C:\\runs\\",
    r"runs\x.zarr",
    "a,b.zarr",
    "Bob's.zarr",
    "run (1)/[a]=ü.zarr",
    "1e3",
    "s3://bucket/a,b.zarr",
]
HOSTILE = [
    "${oc.env:HOME}",
    r"a\${b}",
    "'; touch x #",
    '"$(touch x)"`id`',
    "a\\",
    r"\'",
    "%PATH%!",
    "1",
    "null",
    "",
]


@pytest.mark.parametrize("path", PATHS)
def test_a_path_arrives_as_typed(path):
    typed = compose([f"output={path}", "channel=file", f"channel.path={path}"])
    given = compose([], {"output": path, "channel": {"name": "file", "path": path}})
    assert {typed["output"], typed["channel"]["path"], given["output"], given["channel"]["path"]} == {path}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("output=null", None),
        ("output='a, b.zarr'", "a, b.zarr"),
        (r"output=a\,b.zarr", "a,b.zarr"),
        ("output=runs/${name}-${seed}.zarr", "runs/experiment-0.zarr"),
        (r"output=\\host\runs\${name}.zarr", r"\\host\runs\experiment.zarr"),
        ("'output=x.zarr'", "x.zarr"),  # as cmd passes it on
    ],
)
def test_hydras_syntax_still_works_in_a_path(typed, meant):
    assert compose([typed])["output"] == meant


@pytest.mark.parametrize(
    ("typed", "outputs"),
    [
        ("a,b", ["a", "b"]),
        ("'a,b',c", ["a,b", "c"]),
        (r"\\s\a,\\s\b", [r"\\s\a", r"\\s\b"]),
        (r"\\s\a", [r"\\s\a"]),
    ],
)
def test_a_multirun_splits_paths_at_commas(typed, outputs):
    assert [compose(job)["output"] for job in split_jobs([f"output={typed}"])] == outputs


def test_a_multirun_is_the_product_of_its_sweeps():
    jobs = map(compose, split_jobs(["seed=7,8", "seed=range(1,3)", "params.snr_db=[1,2],3"]))
    assert [(job["seed"], job["params"]["snr_db"]) for job in jobs] == [
        (1, [1, 2]),
        (1, 3),
        (2, [1, 2]),
        (2, 3),
    ]


def test_folders_and_sweeps_with_awkward_names(capsys):
    folder = Path("Bob's, ${old} (1)")
    (folder / "channel").mkdir(parents=True)
    (folder / "channel/mine.yaml").write_text("name: rician\nk_factor: 7\n", "utf-8")
    (folder / "a,b.yaml").write_text("trials: 77\n", "utf-8")
    assert main(["-cd", str(folder), "channel=mine", f"+sweep={folder / 'a,b.yaml'}", "--cfg", "job"]) == 0
    printed = capsys.readouterr().out
    assert ("k_factor: 7" in printed, "trials: 77" in printed) == (True, True)


def test_names_with_commas_are_a_list():
    channel = compose(["channel=file", "channel.axes=sample,rx,tx", "channel.variable=re,im"])["channel"]
    assert (channel["axes"], channel["variable"]) == (["sample", "rx", "tx"], ["re", "im"])


@pytest.mark.parametrize(
    ("typed", "fix"),
    [
        ("--trials 100", "trials=100"),
        ("--trials=100 seed=1", "trials=100"),
        ("trials 100", "trials=100"),
        ("trials = 100", "trials=100"),
        ("trials=10,000", "trials=10000"),
        ("--sweep snr", "+sweep=snr"),
        ("snr", "+sweep=snr"),
        ("--snr-db -5", "params.snr_db=-5"),
        ("params.snr_db=range(0,15,5)", '"params.snr_db=[0,5,10]"'),
        (
            "params.snr_db=start:0 params.snr_db=stop:4 params.snr_db=step:2",
            '"params.snr_db={start:0,stop:4,step:2}"',
        ),
    ],
)
def test_a_mistake_is_answered_with_text_that_works(typed, fix, capsys):
    assert main(typed.split(" ")) == 2
    assert f" {fix}" in capsys.readouterr().err
    validate(compose(shlex.split(fix)))


@pytest.mark.parametrize(
    ("typed", "form"),
    [
        ("trials=10k", "as 10000"),
        ("trials=10,20", "add -m"),
        ("--snr -5 0 5", "key=value"),
        ("--dry-run", "dry_run=VALUE"),
        ("params.epsilon=10^-3", "1e-3"),
        ("params.epsilon=logspace(-5,-1,5)", "{start:"),
        ("params.snr_db=0:5:30", "{start:"),
        ("params.snr_db=[10 20]", "A space ends an argument"),
        ("params.snr_db=20dB", "without separators or units"),
        ("params.evm=3.5%", "0.035"),
        ("params.n_rx,params.n_tx=[4,8]", "paired=[[n_rx,n_tx]]"),
        ("shw x.zarr", "show"),
    ],
)
def test_an_unclear_mistake_gets_the_valid_form_and_no_guess(typed, form, capsys):
    assert main(typed.split(" ")) == 2
    message = capsys.readouterr().err
    assert form in message
    assert "trials=[" not in message


def test_long_lists_arrive_whole_and_can_still_be_referred_to():
    values = [i / 8 for i in range(10_000)]
    for composed in (
        compose([f"params.snr_db={values}"]),
        compose(["params.snr_db={start:0,stop:1249.875,step:0.125}"], {"params": {"snr_db": values[1:]}}),
        compose(["output=${name}.zarr"], {"params": {"snr_db": values}}),
    ):
        assert composed["params"]["snr_db"] == values
    long = {"params": {"snr_db": list(range(101))}}
    assert compose(["seed=${params.snr_db[7]}"], long)["seed"] == 7
    assert compose(["params.snr_db.0=-1"], long)["params"]["snr_db"][:2] == [-1, 1]
    assert compose(["params.snr_db=3"], long)["params"]["snr_db"] == 3


@pytest.mark.parametrize(
    ("typed", "items"),
    [
        ("directives=[--qos=short,--mail-type=END,FAIL]", ["--qos=short", "--mail-type=END,FAIL"]),
        ("directives=--qos=short", ["--qos=short"]),
        ("prologue=[export A=1, 'echo a,b']", ["export A=1", "echo a,b"]),
    ],
)
def test_a_job_scripts_lines_need_no_quotes(typed, items):
    assert compose(["cluster=slurm", f"cluster.{typed}"])["cluster"][typed.partition("=")[0]] == items


@pytest.mark.parametrize(
    "value", [*HOSTILE, HOSTILE, {"a b": HOSTILE, "c": None}, [{"d": 1e-300}, True, np.inf], {}]
)
def test_a_written_value_is_read_back_unchanged(value):
    assert compose(list(literals.overrides("metrics.m.option", value)))["metrics"]["m"]["option"] == value


@pytest.mark.skipif(os.name == "nt", reason="needs sh")
def test_a_joined_command_reaches_the_program_word_for_word():
    words = [*PATHS, *HOSTILE, "a={b:1,c:2}", "a\nb"]
    line = shell.join([sys.executable, "-c", "import sys; print(ascii(sys.argv[1:]))", *words])
    assert subprocess.run(["sh", "-c", line], capture_output=True, encoding="utf-8").stdout.strip() == ascii(
        words
    )


def test_commands_on_windows():
    assert (
        shell.join(["p", r"o=\\s\Bob's & x", "a=[1,2]"], windows=True) == r'''p "o=\\s\Bob's & x" "a=[1,2]"'''
    )
    assert shell.join(["p", "n=$(x)'&y"], windows=True) == "& p 'n=$(x)''&y'"


def test_threads_get_their_own_results():
    def one(seed):
        for _ in range(5):
            assert compose([f"seed={seed}"], {"trials": seed + 1})["trials"] == seed + 1
        return run(f"{seed}.zarr", seed=seed, trials=3 + seed, params={"snr_db": seed})

    with ThreadPoolExecutor(4) as pool:
        for seed, results in enumerate(pool.map(one, range(4))):
            assert (results.attrs["seed"], results["snr_db"], results["n_trials"]) == (seed, seed, 3 + seed)


def test_only_artefacts_are_tidied():
    assert tidy(np.arange(-1, 1, 0.1).tolist()) == [k / 10 for k in range(-10, 10)]
    for exact in (np.logspace(-20.5, -0.5, 21), np.linspace(0, 1, 4), [0.3, 0.1 + 0.2], [0, np.inf]):
        values = np.asarray(exact).tolist()
        assert tidy(values) == values


SPREADS = {"noise_spread_db": np.arange(0, 0.5, 0.1)}
TYPED = "params.noise_spread_db={start:0,stop:0.4,step:0.1}"


def test_numpys_range_is_stored_as_typed(store):
    assert run(store, params=SPREADS, trials=4)["der"].sel(noise_spread_db=0.3).notnull()
    assert_same(run(store, TYPED, trials=8), run("fresh.zarr", TYPED, trials=8))


def test_a_store_with_artefacts_keeps_its_name_and_resumes():
    earlier = validate(
        compose(["cluster=serial", "trials=4"], {"params": SPREADS})
    )  # as the first release ran
    run_to_store(earlier)
    results = run(None, params=SPREADS, trials=6)
    assert Path(results.encoding["source"]) == Path(earlier.output)
    assert main([TYPED, "trials=8", "cluster=serial", "figures=false", f"output={earlier.output}"]) == 0
    results = pipeline.load(earlier.output)
    assert (results["noise_spread_db"][3], results["n_trials"].min()) == (0.1 + 0.2, 8)
