"""Receivers, radios, codes and metrics as plug-ins, and the checks that they meet before a run."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, assert_same, run

import pipeline

OWN = """
import numpy as np
import anoncore

def plain(r): return r.combiner @ r.received
def unchanged(signal, fingerprint): return signal
def snr(sent, scale=1): return scale * (abs(sent.received) ** 2).mean((1, 2)) / sent.noise_variance
def power(sent): return (abs(sent.signal) ** 2).sum(1).mean(1)
def late(sent): return sent.noise_variance if len(sent.signal) > 2 else power(sent)

def uncombined(r): return r.received
def peeks(r): return r.symbols
def noisy(signal, fingerprint): return signal + np.random.default_rng().standard_normal(signal.shape)
def in_place(signal, fingerprint):
    signal *= 0.5
    return signal
def batchwise(signal, fingerprint): return signal / abs(signal).max() * len(signal)
def scalar(sent): return sent.noise_variance.mean()

class Flipped(anoncore.LDPC):
    def decode(self, llr): return super().decode(-llr)

def matched(link):
    weights = link.channel.conj().mT[..., : link.symbols.shape[1]]
    weights = weights / np.linalg.norm(weights, axis=(1, 2), keepdims=True)
    return anoncore.Transmission(weights=weights, combiner=(link.channel @ weights).conj().mT)

def dithered(link, share):
    weights = np.linalg.pinv(link.combiner @ link.channel)
    weights = weights + share * np.random.default_rng().standard_normal(weights.shape)
    return anoncore.Transmission(weights=weights / np.linalg.norm(weights, axis=(1, 2), keepdims=True))

def claims_too_much(link): return dithered(link, 0)
claims_too_much.same_for_group = True

def dithers_later(link):
    return dithered(link, 0.1 * (len(link.channel) > 2))
"""
BAYES = {"noise_model": "independent", "detector": "replay"}


@pytest.fixture(autouse=True)
def own_module(own_directory):
    Path("own.py").write_text(OWN, "utf-8")


def own(name, **options):
    return {name: {"_target_": f"own.{name}", **options}}


@pytest.mark.parametrize(
    "params",
    [
        {"precoder": "anonymous", "code": "ldpc"},
        {
            "precoder": ["group", "soft_group", "svd"],
            "modulation": "16qam",
            "masking": "group",
            "code": "ldpc",
        },
    ],
    ids=str,
)
def test_stages_that_do_nothing_give_the_built_in_counts(store, params):
    params = params | BAYES | {"n_users": 4, "snr_db": [4, 12], "receiver": ["linear", "plain"]}
    params["radio"] = ["ideal", "unchanged"]
    results = run(store, trials=20, params=params, receivers=own("plain"), radios=own("unchanged"))
    assert results["coded_ber"].max() > 0
    for name in ("ser", "der", "coded_ber", "der_expected", "radiated_power"):
        expected = results[name].sel(receiver="linear", radio="ideal", drop=True)
        xr.testing.assert_allclose(*xr.broadcast(results[name], expected), rtol=1e-6, atol=1e-9)


def test_a_metric_has_the_axes_of_what_it_reads(store):
    metrics = own("snr", _sweep_={"scale": [1, 3]}) | own("power")
    results = run(store, trials=200, params={"precoder": "zf", "snr_db": [-60, 0]}, metrics=metrics)
    assert "snr_db" not in results["power"].dims
    np.testing.assert_allclose(results["snr"].sel(snr_db=-60), [1, 3], rtol=0.02)  # noise alone
    assert results["snr"].sel(snr_db=0, snr_scale=1) > 1.5
    with pytest.raises(pipeline.PipelineError, match=r"own\.late read noise_variance.*uses_noise = True"):
        run("late.zarr", trials=16, metrics=own("late"))


@pytest.mark.parametrize(
    ("section", "name", "message"),
    [
        ("receivers", "uncombined", r"returned shape \(2, 12, 30\); it must return \(2, 4, 30\)"),
        ("receivers", "peeks", "no attribute 'symbols'.*own.py, line"),
        ("radios", "noisy", "another answer to the same input.*fingerprint"),
        ("radios", "in_place", "read-only"),
        ("radios", "batchwise", "alone in its batch"),
        ("codes", "Flipped", "does not decode its own codewords"),
        ("metrics", "scalar", "it must return a numeric NumPy array"),
    ],
)
def test_a_broken_contract_is_refused_before_the_run(store, section, name, message):
    params = {} if section == "metrics" else {section[:-1]: name}
    with pytest.raises(pipeline.ConfigError, match=f"{section}.{name}.*{message}"):
        run(store, trials=4, params=params, **{section: own(name)})
    assert not store.exists()


def test_every_swept_variant_must_be_deterministic(store):
    precoders = own("dithered", _sweep_={"share": [0.5, 0]})
    with pytest.raises(pipeline.ConfigError, match=r"dithered with share=0\.5 gives another answer"):
        run(store, trials=4, params={"precoder": "dithered"}, precoders=precoders)


def test_a_plug_in_is_not_believed_to_be_the_same_for_its_group(store):
    params = BAYES | {"precoder": "claims_too_much", "alias_selection": "noise_matched"}
    results = run(store, trials=100, params=params, precoders=own("claims_too_much"))
    assert (results["der"], results["bayes"]) == (0, True)


def test_a_precoder_that_replay_cannot_reproduce_loses_bayes(store, capsys):
    results = run(
        store, trials=16, params=BAYES | {"precoder": "dithers_later"}, precoders=own("dithers_later")
    )
    assert not results["bayes"]
    assert "did not give the signal that it sent" in " ".join(capsys.readouterr().err.split())


def test_cover_needs_a_combiner_that_is_the_same_whoever_sends(store):
    with pytest.raises(pipeline.ConfigError, match="combiner depends on who sends"):
        run(store, trials=4, params={"precoder": "matched", "cover": 0.5}, precoders=own("matched"))


def run_example(output, **keys):
    for name in ("my_link.py", "my_link.yaml"):
        shutil.copy(ROOT / "examples" / name, name)
    return run(output, "+sweep=my_link.yaml", "radios.rapp._sweep_.backoff_db=[6,30]", "trials=64", **keys)


def test_the_examples_receiver_decodes_better_and_its_amplifier_names_the_sender(store):
    results = run_example(store)
    ser = results["ser"].sel(precoder="zf", rapp_backoff_db=30)
    assert ser.sel(receiver="directed") < ser.sel(receiver="linear") / 2
    der = results["der_expected"].sel(precoder="group", receiver="linear")
    assert der.sel(rapp_backoff_db=6) < 0.1 < 0.3 < der.sel(rapp_backoff_db=30)


@pytest.mark.system
def test_the_example_gives_the_same_counts_on_a_cluster(store):
    assert_same(run_example(store, cluster="local"), run_example("serial.zarr"))
