"""What the stages must do, by closed forms and by the values that faults once got wrong."""

import numpy as np
import pytest
from helpers import gaussian, psk, run

import anoncore
import pipeline
from anoncore.transmitter.impairments import Distortion, Masking
from anoncore.transmitter.radios import CarrierOffset, IqImbalance

BAYES = {"noise_model": "independent", "detector": "replay"}
EVERYONE = BAYES | {"precoder": "soft_group", "n_users": 6, "n_aliases": 5, "masking": "outputs"}


def test_masked_precoders_without_aliases_are_named_at_even_user_counts(store):
    params = {"precoder": ["zf", "ci"], "masking": "group", "alias_selection": "noise_matched", "n_rx": 8}
    results = run(store, trials=100, params=params | BAYES | {"n_users": 16})
    assert results["bayes"].all()
    assert not results["der"].any()


def test_an_error_in_the_base_stations_estimates_reaches_every_combiner_that_uses_them(store):
    params = {"precoder": ["svd", "group", "soft_group", "zf"], "combiner": "averaged", "snr_db": 5}
    results = run(
        store, trials=400, params=params | {"csi_error_rx": [0, 0.1], "alias_selection": "noise_matched"}
    )
    assert results["ser"].sel(precoder="svd").values.tolist() == [
        pytest.approx(0, abs=0.003),
        pytest.approx(0.33, abs=0.04),
    ]
    for name in ("margin", "sdr"):
        exact, estimated = results[name].transpose("csi_error_rx", ...)
        assert (abs(estimated / exact - 1) > 1e-3).all()


def test_cover_leaves_the_outputs_alone_and_costs_its_power(store):
    results = run(
        store,
        trials=40,
        params=EVERYONE
        | {"precoder": "zf", "masking": "none", "cover": [0, 0.75], "cover_shape": ["white", "focused"]},
    )
    np.testing.assert_allclose(results["radiated_power"].sel(cover=0.75), 1 + 5 * 0.75, rtol=0.01)
    np.testing.assert_allclose(results["sdr"].sel(cover=0.75), results["sdr"].sel(cover=0) / 4)
    trial = pipeline.replay_trial(store, 3, cover=0.75, cover_shape="focused")
    own = sum(trial[name].values for name in ("signal", "mask", "cover_noise", "distortion"))
    channel = trial["channels"][trial["sender"]].values
    np.testing.assert_allclose(
        trial["received"], channel @ own + trial["from_others"] + trial["noise"], atol=1e-12
    )
    assert abs(trial["from_others"]).mean() > 1
    np.testing.assert_allclose(anoncore.pegc_matrix(12, 4) @ trial["from_others"].values, 0, atol=1e-12)


def test_focused_cover_hides_better_among_many_on_the_same_link(store):
    params = {"n_users": 15, "n_aliases": 14, "cover": 0.7, "snr_db": 13, "cover_shape": ["white", "focused"]}
    results = run(store, trials=64, params=EVERYONE | params)
    white, focused = (results.sel(cover_shape=shape) for shape in ("white", "focused"))
    assert focused["der_expected"] > white["der_expected"] + 0.02
    assert focused["ser"] == white["ser"]


def test_a_member_that_covers_only_when_it_sends_gives_itself_away(store):
    params = EVERYONE | {"cover": 0.98, "evm": 0.03, "free_riders": 1}
    results = run(store, trials=150, params=params)
    trials, senders = pipeline.outcomes(store, range(150)), pipeline.samples(store, range(150))["sender"]
    assert trials["der"][senders == 0].mean() == 0 < 0.3 < trials["der"][senders > 0].mean()
    assert results["radiated_power"].item() == pytest.approx(
        1 + 0.98 * (4 + (senders.values == 0).mean()), abs=0.02
    )


def test_the_genie_is_replay_until_estimates_err_and_then_a_lower_bound(store):
    params = EVERYONE | {"cover": 0.95, "detector": ["replay", "genie"], "csi_error_tx": [0, 0.03]}
    results = run(store, trials=200, params=params)
    replay, genie = results["der"].transpose("detector", ...)
    assert replay[0] == genie[0] > 0.1
    assert replay[1] > genie[1] + 0.05
    assert results["bayes"].values.tolist() == [[True, True], [False, True]]


@pytest.mark.parametrize("precoder", ["group", "soft_group"])
def test_the_receiver_finds_the_group_under_cover(store, precoder):
    params = {"precoder": precoder, "cover": [0, 0.01, 0.6], "snr_db": 25, "alias_selection": "noise_matched"}
    assert run(store, trials=60, params=params)["ser"].max() < 1e-3


def test_a_quiet_direction_of_another_group_does_not_win(store):
    """Along lines of sight a pair's cover leaves many directions quiet, and its own beam is distorted."""
    params = {"precoder": "soft_group", "cover": 0.9, "evm": 0.035, "n_streams": 1, "snr_db": 35}
    channel = ("channel=rician", "channel.k_factor=30")
    run(store, *channel, trials=1, params=params | {"alias_selection": "noise_matched"})
    assert pipeline.outcomes(store, range(150))["ser"].max() < 0.4  # A wrong group gives 0.75.


def test_densities_hold_at_the_highest_snr(store):
    """The covariance then spans twenty decades."""
    params = EVERYONE | {"cover": [0, 0.5], "evm": [0, 0.1], "snr_db": 200, "noise_spread_db": [0, 20]}
    assert run(store, trials=60, params=params)["bayes"].all()  # or the run's own check would clear it


def test_the_accelerators_change_no_outcome(monkeypatch):
    params = BAYES | {
        "precoder": ["symmetric", "zf"],
        "n_users": 4,
        "snr_db": [0, 15],
        "masking": "group",
        "evm": 0.1,
        "iq_imbalance": [0, 0.1],
        "carrier_offset": [0, 0.01],
    }
    declared = run("declared.zarr", trials=12, params=params)
    for kind in (Masking, Distortion):
        monkeypatch.delattr(kind, "ceiling")
    monkeypatch.setattr(Distortion, "uses_aliases", True)
    for radio in (IqImbalance, CarrierOffset):
        monkeypatch.setattr(radio, "is_linear", False)
    plain = run("plain.zarr", trials=12, params=params)
    assert plain["n_solves"].sum() > declared["n_solves"].sum()
    for name in ("der", "ser", "entropy", "radiated_power", "kld"):
        np.testing.assert_allclose(plain[name], declared[name], rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("design", [anoncore.design_precoder, anoncore.design_symmetric])
def test_designs_for_another_combiner_agree_with_clarabel(rng, design):
    h, combiner, symbols = gaussian(rng, 2, 6, 5), gaussian(rng, 2, 6), psk(rng, 2, 3)
    fast, reference = (design(h[0], h[1:], symbols, combiner=combiner, solver=s) for s in ("fast", "cvxpy"))
    np.testing.assert_allclose(fast.margin, reference.margin, rtol=1e-5)
    turned = combiner @ h[0] @ fast.signal * symbols.conj()
    np.testing.assert_allclose((turned.real - abs(turned.imag)).min(0), fast.margin, rtol=1e-6)
    with pytest.raises(ValueError, match=r"combiner holds \(3, 6\) matrices"):
        design(h[0], h[1:], symbols, combiner=gaussian(rng, 3, 6))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"cover": 0.5, "precoder": "svd"}, "depends on who sends"),
        ({"cover": 0.5, "n_streams": 8}, "no room"),
        ({"cover": 0.5, "missing_antennas": 4}, "no room"),
        ({"cover": 1}, "params.cover"),
        ({"missing_antennas": 5}, "at most n_tx - n_streams"),
        ({"precoder": "soft_group", "n_users": 40, "n_aliases": 9}, "too many alias sets.*noise_matched"),
        ({"precoder": "soft_group", "alias_selection": "margin_matched"}, "depend on the symbols"),
        ({"code": "ldpc", "code_rate": 0.02}, "params.code=ldpc.*code_rate"),
    ],
    ids=str,
)
def test_what_cannot_work_is_refused(store, params, message):
    with pytest.raises(pipeline.ConfigError, match=message):
        run(store, trials=1, params=params)


def test_cover_that_cannot_fill_the_receive_space_gets_a_notice(store):
    params = BAYES | {"precoder": "soft_group", "n_users": 4, "cover": 0.8, "n_tx": 6, "snr_db": 30}
    results = run(store, trials=30, params=params)
    assert "n_aliases=3 or more" in results.attrs["notices"]
    assert results["der"] == 0
