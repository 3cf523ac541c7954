"""Our own schemes can be written from public names, and a promise that is false is noticed."""

import runpy
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, cli, run

import anoncore
import pipeline
from anoncore import Noise, Traits, Transmission, Uplink

BAYES = {"noise_model": "independent", "detector": "replay", "n_users": 6}
COUNTS = ["n_detection_errors", "n_symbol_errors", "n_bit_errors", "bayes"]
MEANS = ["der_expected", "radiated_power", "margin", "sdr", "kld"]
COVER = {"cover": {"_target_": "own_cover.cover", "share": 0.8}}


@pytest.fixture(autouse=True)
def examples():
    for path in (ROOT / "examples").glob("own_*"):
        shutil.copy(path, ".")


def assert_agree(own, built_in):
    own, built_in = (each.reset_coords(drop=True) for each in (own, built_in))
    xr.testing.assert_equal(own[COUNTS], built_in[COUNTS])
    xr.testing.assert_allclose(own[MEANS], built_in[MEANS], rtol=1e-6)
    assert own["bayes"].any() and own["n_symbol_errors"].any() and own["n_detection_errors"].any()


def test_cover_from_public_names_gives_the_built_ins_counts():
    params = BAYES | {"precoder": ["soft_group", "zf"], "n_aliases": 2, "alias_selection": "noise_matched"}
    params |= {"snr_db": [5, 15], "missing_antennas": [0, 2], "iq_imbalance": 0.03, "n_blocks": [1, 2]}
    own = run("own.zarr", params=params, impairments=COVER, trials=48)
    assert_agree(own, run("built_in.zarr", params=params | {"cover": 0.8}, trials=48))
    point = {"precoder": "zf", "snr_db": 5, "missing_antennas": 2, "n_blocks": 1}
    trials = [
        pipeline.replay_trial(f"{name}.zarr", 3, import_plugins=True, **point) for name in ("own", "built_in")
    ]
    for name in ("cover_noise", "from_others", "statistics"):
        np.testing.assert_allclose(*(each[name] for each in trials), atol=1e-9)


@pytest.mark.parametrize(("built_in", "kind"), [("group", "Group"), ("soft_group", "SoftGroup")])
def test_the_group_precoders_from_public_names_give_the_built_ins_counts(built_in, kind):
    params = BAYES | {"masking": "outputs", "snr_db": [-30, 10], "csi_error_rx": [0, 0.01], "cover": [0, 0.5]}
    params |= {"combiner": "averaged", "modulation": ["qpsk", "16qam"], "noise_spread_db": 0}
    spec = {"own": {"_target_": f"own_groups.{kind}"}}
    results = run("both.zarr", params=params | {"precoder": ["own", built_in]}, precoders=spec, trials=24)
    for each in (results, pipeline.worst_case(results)):
        assert_agree(each.sel(precoder="own"), each.sel(precoder=built_in))
        assert each["der"].max() > 0.5  # The group is not given away, since that combiner does not apply.


def test_a_swept_impairment_is_a_dimension_along_which_a_store_grows(store):
    def sweep(output, shares):
        spec = {"cover": {"_target_": "own_cover.cover", "_sweep_": {"share": shares}}}
        return run(output, params=BAYES | {"precoder": "zf"}, impairments=spec, trials=16)

    sweep(store, [0.5])
    grown = sweep(store, [0, 0.5])
    xr.testing.assert_allclose(grown, sweep("fresh.zarr", [0, 0.5]))
    np.testing.assert_allclose(grown["radiated_power"], [1, 1.5], rtol=0.03)
    with pytest.raises(pipeline.StoreError, match=r"impairments\.cover"):
        run(store, params=BAYES | {"precoder": "zf"}, trials=32)


def test_a_store_without_an_impairment_does_not_grow_with_one(store):
    run(store, params=BAYES | {"precoder": "zf"}, trials=16)
    with pytest.raises(pipeline.StoreError, match=r"impairments\.cover"):
        run(store, params=BAYES | {"precoder": "zf"}, impairments=COVER, trials=32)


@pytest.mark.system
def test_the_example_runs_on_workers_as_it_does_here():
    result = cli("+sweep=own_scheme.yaml", "trials=32", "output=x.zarr")
    assert result.returncode == 0, result.stderr
    assert "power/P" in result.stdout and "impairments=cover" in result.stdout
    assert Path("x_report/der_and_ser.png").exists()
    xr.testing.assert_allclose(pipeline.load("x.zarr"), run("y.zarr", "+sweep=own_scheme.yaml", trials=32))


def zero_forcing(link):
    weights = np.linalg.pinv(link.combiner @ link.channel)
    return Transmission(weights=weights / np.linalg.norm(weights, axis=(1, 2), keepdims=True))


def promising(function, **traits):
    own = partial(function)
    own.traits = Traits(**traits)
    return own


@pytest.mark.parametrize("promise", [{"same_for_group": True}, {"near_aliases": True}], ids=str)
def test_a_false_promise_gives_no_statistics(promise):
    uplink = Uplink(precoder=promising(zero_forcing, **promise), **BAYES)
    with pytest.raises(ValueError, match="what they declare is true"):
        uplink.identify(uplink.send(range(16)))


def test_a_false_promise_of_a_symbol_level_design_changes_no_posterior():
    def tied(link):
        design = anoncore.design_precoder(link.channel, link.alias_channels, link.symbols, link.epsilon)
        return np.roll(design.signal, 1, axis=-1)

    uplink = Uplink(precoder=promising(tied, symbol_level=True), snr_db=0, **BAYES)
    block = uplink.send(range(16))
    exact, pruned = (uplink.identify(block, prune=prune) for prune in (False, True))
    np.testing.assert_allclose(pruned.max(axis=1), exact.max(axis=1))
    assert np.all(pruned > exact - 1e-6)


def test_a_precoder_with_random_numbers_of_its_own_gives_no_statistics(rng):
    uplink = Uplink(precoder=lambda link: rng.uniform(-0.3, 0.3, (len(link.channel), 8, 30)), **BAYES)
    with pytest.raises(ValueError, match="draws no random numbers of its own"):
        uplink.send(range(4))


def test_cover_is_refused_if_the_combiner_turns_out_to_depend_on_the_sender():
    def matched(link):
        weights = zero_forcing(link).weights
        return Transmission(weights=weights, combiner=(link.channel @ weights).conj().swapaxes(1, 2))

    with pytest.raises(ValueError, match="combiner depends on who sends"):
        Uplink(precoder=matched, cover=0.5).send([0])


def identity(groups):
    return groups.antennas[..., None] * np.eye(8)


@pytest.mark.parametrize(
    ("impairment", "message"),
    [
        (identity, "must return anoncore.Noise"),
        (lambda groups: Noise(np.eye(8)), r"returned shape \(8, 8\); it must return \(2, 2, 8, 8\)"),
        (lambda groups: Noise(identity(groups) * np.nan), "NaN"),
        (lambda groups: Noise(identity(groups), variance=-1), "variance of 0 or more"),
        (lambda groups: Noise(identity(groups), data_scale=0), "data_scale above 0"),
        (lambda groups: Noise(identity(groups), variance=np.ones(2)), r"must return \(2, 2\)"),
        (lambda groups: Noise(identity(groups), data_scale=np.ones(2)), "uses_noise = True"),
        (lambda groups: Noise(identity(groups) / np.linalg.norm(identity(groups))), "impairment mine treats"),
        (
            lambda groups: Noise(identity(groups) * np.random.default_rng().random((8, 8))),
            "no random numbers",
        ),
        (lambda groups: Noise(identity(groups), groups.noise_variances), "must set uses_noise"),
        (lambda groups: Noise(identity(groups), while_idle=[0, 1]), "2 booleans"),
        (lambda groups: Noise(np.negative(groups.channels, out=groups.channels)), "read-only"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_an_impairment_that_breaks_its_contract_is_told_how(impairment, message):
    with pytest.raises(ValueError, match=message):
        Uplink(impairments={"mine": impairment}).send([0, 1])


DITHER = """
import numpy as np
from anoncore import Noise

def dither(groups):
    sigma = np.sqrt(groups.noise_variances.reshape(-1, *groups.antennas.shape[:2])[0].max(-1))
    return Noise(sigma[:, None, None, None] * groups.inverse_channels / 2, data_scale=0.5)

dither.sender_only = dither.uses_noise = True
dither.all_levels = {}
"""


def test_a_shaping_that_follows_the_noise_is_right_at_every_snr_of_a_grid():
    Path("mine.py").write_text(DITHER.format(False), encoding="utf-8")
    keys = {"impairments": {"dither": {"_target_": "mine.dither"}}, "trials": 32}
    both, one = (
        run(
            f"{len(snrs)}.zarr",
            params=BAYES | {"precoder": "group", "noise_spread_db": 0, "snr_db": snrs},
            **keys,
        )
        for snrs in ([-5, 15], [15])
    )
    assert_agree(both.sel(snr_db=[15]), one)
    assert both["impairments"] == "dither"


def test_such_a_shaping_cannot_serve_all_levels(store):
    Path("mine.py").write_text(DITHER.format(True), encoding="utf-8")
    with pytest.raises(pipeline.PipelineError, match="at one level depends on the others"):
        run(store, params={"snr_db": [-5, 15]}, impairments={"dither": {"_target_": "mine.dither"}}, trials=1)


@pytest.mark.parametrize(
    ("ceiling", "message"), [(np.nan, "NaN"), (lambda groups: np.ones(3), "must return")]
)
def test_a_ceiling_that_is_no_bound_is_refused(ceiling, message):
    hiss = partial(lambda groups: Noise(identity(groups), variance=1e-4))
    hiss.sender_only, hiss.ceiling = True, ceiling
    uplink = Uplink(impairments={"hiss": hiss}, **BAYES)
    with pytest.raises(ValueError, match=message):
        uplink.identify(uplink.send([0]))


def test_a_precoder_that_knows_its_aliases_only_by_their_beams_is_rerun_for_every_group():
    group = runpy.run_path("own_groups.py")["Group"]()
    group.uses_aliases = False
    own, built_in = (Uplink(precoder=each, snr_db=5, **BAYES) for each in (group, "group"))
    np.testing.assert_allclose(own.identify(own.send(range(8))), built_in.identify(built_in.send(range(8))))


def test_beams_must_be_orthonormal():
    def find(groups, n_streams):
        return anoncore.Beams(np.tile(2 * np.eye(12, n_streams), (len(groups), 1, 1)), np.ones(len(groups)))

    with pytest.raises(ValueError, match="orthonormal"):
        Uplink(precoder=promising(zero_forcing, find_beams=find)).send([0])


def test_beams_of_the_wrong_shape_reach_no_kernel():
    def find(groups, n_streams):
        return anoncore.Beams(np.ones((len(groups), 11, n_streams)), np.ones(len(groups)))

    with pytest.raises(ValueError, match=r"find returned shape \(1, 11, 4\)"):
        Uplink(precoder=promising(zero_forcing, find_beams=find)).send([0])
