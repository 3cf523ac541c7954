"""Configs: what works, and what is refused with the key named."""

import codecs
import json
import math
import os
from pathlib import Path

import pytest
import xarray as xr
from helpers import cli, run

import pipeline
from pipeline.commands.cli import main
from pipeline.config.compose import compose
from pipeline.config.sweep_file import CONF
from pipeline.experiment.grid import PARAMS
from pipeline.planning.validation import validate

SWEEPS = sorted(path.stem for path in (CONF / "sweep").glob("*.yaml"))


def config(*overrides):
    return validate(compose(overrides))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("params.snr=10", "Unknown key params.snr. Did you mean params.snr_db?"),
        ("+params.epsilom=1", "Did you mean params.epsilon?"),
        ("epsilon=1", "Did you mean params.epsilon?"),
        ("params.n_streams=[4,9]", "params.n_streams (9) must be at most params.n_tx (8)"),
        ("params.n_rx=3", "params.n_streams (4) must be at most params.n_rx (3)"),
        ("params.n_aliases=15", "params.n_aliases (15) must be less than"),
        ("params.block_length=3", "params.block_length (3) must be at least"),
        ("params.epsilon=-1", "params.epsilon must be 0 or more"),
        ("params.epsilon=nan", "params.epsilon must be a number, not NaN"),
        ("params.epsilon=[]", "params.epsilon is an empty list"),
        ("params.epsilon=[1e-3,0.001]", "params.epsilon has the duplicate value"),
        ("params.modulation=[qpsk,QPSK]", "params.modulation has the duplicate value"),
        ("params.snr_db=inf", "params.snr_db must be from"),
        ("params.snr_db=10,20", "params.snr_db=[a,b]"),
        ("params.snr_db=[10,", "Cannot read the argument"),
        ("params.snr_db=[[1]]", "params.snr_db must be a number"),
        ("params.snr_db={start:0,stop:9,step:-1}", "In params.snr_db, step -1"),
        ("params.n_tx=7.5", "params.n_tx must be a whole number"),
        ("params.precoder=mine", "precoders.mine._target_"),
        ("params=3", "params must hold keys"),
        ("trials=0", "trials must be a whole number"),
        ("trials=true", "trials must be a number"),
        ("seed=-1", "seed must be"),
        ("solver=cvx", "solver must be one of fast, cvxpy"),
        ("stop.errors=0", "stop.errors"),
        ("+sweep=nope", "noise_heterogeneity"),
        ("cluster=pbs", "cluster must be one of"),
        ("cluster=remote", "cluster.address"),
        ("cluster.address=localhost:1", "Add cluster=remote"),
        ("cluster=remote cluster.address=localhost:1 cluster.tls_key=none.pem", "cluster.tls_ca_file"),
        ("cluster=slurm cluster.queue='a;b'", "cluster.queue must be a plain name"),
        ("cluster=slurm cluster.log_directory='$(id)'", "cluster.log_directory"),
        ("cluster=slurm cluster.directives=['--a\nid']", "cluster.directives"),
        ("channel.k_factor=1", "Add channel=rician"),
        (
            "channel=kronecker channel.rx_correlation=[0,1]",
            "channel.rx_correlation must be at least 0 and below 1",
        ),
        ("channel=file", "channel.path"),
        ("params.precoder=symmetric params.n_aliases=2", "is empty"),
        ("params.detector=replay params.n_aliases=7", "too many alias sets"),
        ("params.n_users=1000 params.n_rx=1000", "the limit is"),
        ("params.snr_db={start:0,stop:99,num:999} params.epsilon={start:0,stop:1,num:999}", "998,001 cells"),
        ("output=${nowhere}", "nowhere"),
        ("+sweep=noise_heterogeneity params.snr_db.2=5", "An index of snr_db must be a whole number"),
        ("hydra=3", "hydra must hold keys"),
        ("output.a.b=1", "output must be text"),
    ],
)
def test_bad_config_is_refused_before_anything_starts(overrides, message, capsys):
    assert main(overrides.split(" ")) == 2
    assert message in capsys.readouterr().err
    assert not list(Path().iterdir())


def test_a_refusal_has_no_traceback():
    result = cli("params.n_streams=9")
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)


def test_help_lists_every_sweep_and_key(capsys):
    assert main(["--help"]) == 0
    text = capsys.readouterr().out
    for word in [
        *SWEEPS,
        *(f"params.{name}=" for name in PARAMS),
        "cluster.n_workers",
        "channel.path",
        "stop.errors",
    ]:
        assert word in text


@pytest.mark.parametrize("sweep", SWEEPS)
def test_shipped_sweeps_are_valid(sweep):
    assert config(f"+sweep={sweep}").experiment.grid.dims


def test_numbers_as_people_type_them(store):
    results = run(
        store,
        "trials=1e1",
        "params.epsilon=[0,1e-3,inf]",
        "params.modulation=QPSK",
        "params.symbol_knowledge=true",
    )
    assert results["epsilon"].values.tolist() == [0, 1e-3, math.inf]
    assert (results["n_trials"] == 10).all()
    assert results["margin"].diff("epsilon").min() > 0


def test_ranges_give_coordinates_that_sel_finds(store):
    run(
        store,
        "params.noise_spread_db={start:0,stop:0.7,step:0.1}",
        "params.epsilon={start:1e-5,stop:1e-3,num:5,log:true}",
        trials=1,
    )
    results = xr.open_zarr(store)
    assert results["der"].sel(noise_spread_db=[0.3, 0.7], epsilon=[1e-5, 3.16e-5, 1e-4]).shape == (3, 2)


def test_the_command_line_overrides_a_sweep_both_ways():
    grid = config(
        "+sweep=noise_heterogeneity",
        "params.noise_spread_db=1",
        "params.n_tx=[8]",
        "params.snr_db={start:0,stop:4,step:2}",
    ).experiment.grid
    assert grid.dims == ("n_tx", "epsilon", "snr_db")
    assert (grid.axes["noise_spread_db"], grid.axes["snr_db"]) == ((1,), (0, 2, 4))


def test_the_default_output_names_the_experiment_only():
    usual = config().output
    assert (
        config("trials=5", "chunk_size=3", "cluster=serial", "params.snr_db=20.0", "stop.errors=9").output
        == usual
    )
    assert (
        len(
            {
                usual,
                *(
                    config(change).output
                    for change in ("seed=1", "params.snr_db=19", "solver=cvxpy", "channel=rician")
                ),
            }
        )
        == 5
    )


CLEAN = "# @package _global_\nparams:\n  epsilon: [1e-3, .inf]\n  modulation: 8psk\ntrials: 1e2\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        codecs.BOM_UTF8 + CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.encode("utf-16"),
        CLEAN.split("\n", 1)[1].encode(),
        CLEAN.replace("8psk", "8PSK").replace(".inf", "Inf").encode(),
        ("# µ\n" + CLEAN).encode("cp1252"),
    ],
)
@pytest.mark.parametrize(
    ("path", "arguments"),
    [("my sweep.yml", ["+sweep=my sweep.yml"]), ("conf/sweep/mine.yaml", ["+sweep=mine"])],
)
def test_sweep_files_as_people_save_them(content, path, arguments):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(content)
    assert (
        config(*arguments).experiment
        == config("params.epsilon=[1e-3,inf]", "params.modulation=8psk", "trials=100").experiment
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "sets no keys"),
        ("params:\n", "params must hold keys"),
        ("snr_db: [1]", "Did you mean params.snr_db"),
        ("params:\nepsilon: 1", "Did you mean params.epsilon"),
        ("params.epsilon: 1", "nest it: params: {epsilon: ...}"),
        ("trials: 10,000", r"as 10000, .* without separators or units\.$"),
        ("params:\n\tepsilon: 1", "indent with spaces"),
        ("params:\n  epsilon: 1\n  epsilon: 2", "duplicate key"),
        ("params:\n  snr_db: 10, 20", "square brackets"),
        ("params:\n  snr_db: 1:30", "base 60"),
        ("params:\n  snr_db: [05, 010]", "leading zeros"),
        ("params:\n  snr_db:", "not empty"),
    ],
)
def test_a_flawed_sweep_file_never_runs_the_defaults(content, message):
    Path("mine.yaml").write_text(content, "utf-8")
    with pytest.raises(pipeline.ConfigError, match=message):
        config("+sweep=mine")


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("sweeper.params.seed", "1,2"),
        ("sweeper._target_", "some.Sweeper"),
        ("mode", "MULTIRUN"),
        ("launcher.n_jobs", 4),
        ("callbacks.mine._target_", "some.Callback"),
        ("job.chdir", True),
        ("job.env_set.GAIN", "2"),
    ],
)
def test_a_hydra_key_that_asks_for_more_than_composing_is_refused_from_anywhere(key, value):
    nested = value
    for name in reversed(["hydra", *key.split(".")]):
        nested = {name: nested}
    Path("conf/channel").mkdir(parents=True)
    for path in ("mine.yaml", "conf/channel/mine.yaml"):
        Path(path).write_text("# @package _global_\n" + json.dumps(nested), "utf-8")
    for overrides, keywords in [
        (["+sweep=mine"], {}),
        (["channel=mine"], {}),
        ([f"hydra.{key}={json.dumps(value)}"], {}),
        ([], nested),
    ]:
        with pytest.raises(pipeline.ConfigError, match=key.split(".")[0] + "|" + key.split(".")[-1]):
            compose(overrides, keywords, [Path("conf")])


def test_hydras_keys_for_its_own_logs_and_folders_do_no_harm():
    harmless = ["hydra.run.dir=.", "hydra.output_subdir=null", "hydra.job.chdir=false", "hydra.mode=RUN"]
    assert compose(harmless) == compose([])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252", "mac-roman"])
def test_a_name_is_read_rightly_or_its_line_is_named(encoding):
    Path("mine.yaml").write_text("trials: 4\nname: Größe\n", encoding)
    if encoding.startswith("utf"):
        assert compose(["+sweep=mine"])["name"] == "Größe"
    else:
        with pytest.raises(pipeline.ConfigError, match=r"line 2.*Save it as UTF-8"):
            compose(["+sweep=mine"])


@pytest.mark.parametrize(
    "choice",
    [
        "defaults: [snr, override /channel: rician]",
        "defaults: [snr]\nchannel: Rician",
        "defaults: [snr]\nchannel: {name: rician}",
    ],
)
def test_a_sweep_file_extends_another_and_picks_a_channel(choice, capsys):
    Path("mine/sweep").mkdir(parents=True)
    Path("mine/sweep/snr.yaml").write_text(f"{choice}\nparams: {{epsilon: 0.5}}", "utf-8")
    assert main(["--config-dir", "mine", "+sweep=snr", "--cfg", "job"]) == 0
    printed = capsys.readouterr().out
    assert all(part in printed for part in ("k_factor: 3", "epsilon: 0.5", "snr_db: [0, 2, 4"))


@pytest.mark.parametrize(
    ("output", "pattern"),
    [([], "runs/*.zarr"), (["output=x.zarr"], "x-*.zarr"), (["output=s${hydra:job.num}.zarr"], "s[01].zarr")],
)
def test_multirun_makes_a_store_for_each_job(output, pattern):
    assert (
        main(
            [
                "-m",
                "seed=1,2",
                "params.snr_db=[10,20]",
                "trials=4",
                "cluster=serial",
                "figures=false",
                *output,
            ]
        )
        == 0
    )
    stores = [pipeline.load(path) for path in Path().glob(pattern)]
    assert sorted((results.attrs["seed"], results.sizes["snr_db"]) for results in stores) == [(1, 2), (2, 2)]


def test_a_dry_run_counts_the_solves_that_the_run_makes(store, capsys):
    overrides = [
        "params.epsilon=[1e-3,1]",
        "params.detector=replay",
        "params.n_users=4",
        "params.snr_db=[-40,-39]",  # So low that replay rules nothing out.
        "trials=10",
    ]
    assert main([*overrides, "dry_run=true"]) == 0
    printed = capsys.readouterr().out
    assert not list(Path().iterdir())
    assert "Estimated time" in printed
    assert f"Solves: at most {int(run(store, overrides)['n_solves'].sum()):,} slots" in printed


@pytest.mark.system
def test_a_name_survives_an_ascii_locale():
    Path("mine.yaml").write_text("name: Größe\nparams: {precoder: zf}\n", "utf-8")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    for words in (["+sweep=mine", "trials=4", "cluster=serial", "figures=false"], ["list"]):
        result = cli(*words, env=ascii_only)
        assert result.returncode == 0, result.stderr
        assert "Größe-" in result.stdout
    (store,) = Path("runs").glob("*.zarr")
    assert pipeline.load(store).attrs["name"] == "Größe"
