"""What tables, figures and the explorer agree on: which numbers to show, and what to say beside them."""

import json
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from anoncore.sweeps import leakage
from pipeline.config.parameters import PARAMETERS, PLUGIN_SECTIONS
from pipeline.experiment.outcomes import BY_NAME
from pipeline.results.adversary import GENIE, der_of_guessing, is_padded
from pipeline.results.proved import groups_tell_nothing

ENDS = ("", "_low", "_high")  # of the names of a rate and its limits
POWER = "radiated_power"
# The usual marks for a working link, with a code and without.
TARGETS = {"coded_bler": 1e-2, "ser": 1e-3}
# The lower 95 % limit of one or two independent errors lies further than this below their rate.
_FEW_ERRORS_FACTOR = 5
# What the combiner is built from, for the precoders that bring their own.
_OWN_COMBINERS = {
    "group": "the group's channels",
    "soft_group": "the group's channels",
    "svd": "the sender's channel",
}


class OptionOwner(NamedTuple):
    """The plug-in whose option an axis is."""

    plugin: str
    chooser: str  # the parameter that selects the plug-in; none for a metric or an impairment
    is_metric: bool


def link_rates(results: xr.Dataset) -> list[str]:
    """Return the error rates that describe the link: after decoding if there is a code, and the raw SER."""
    return [name for name in TARGETS if name == "ser" or has(results, name)]


def working_rate(results: xr.Dataset) -> str:
    """Return the error rate by which all these links can be judged: after decoding if each has a code."""
    return next(name for name in link_rates(results) if results[name].count() == results["ser"].count())


def in_sentence(variable: str) -> str:
    """Return an outcome's label within a sentence.

    >>> in_sentence("coded_bler"), in_sentence("ser")
    ('coded BLER', 'SER')
    """
    label = BY_NAME[variable].label
    return label[0].lower() + label[1:] if label[1].islower() else label


def has(results: xr.Dataset, variable: str) -> bool:
    """Tell whether one of our variables is known anywhere. A user's metric may have had its name first."""
    is_ours = variable in results.data_vars and variable not in config_of(results).get("metrics", ())
    return is_ours and bool(results[variable].notnull().any())


def config_of(results: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(results.attrs.get("config", "{}")))


def costs(results: xr.Dataset) -> list[str]:
    """Name the variables that must stand beside a DER: the power and the link's error rates.

    That is so wherever other users may emit: under cover, pads, or an impairment of the user's own.
    """
    is_covered = (results.coords.get("cover", xr.DataArray(0)) > 0).any()
    if has(results, POWER) and (
        is_covered or is_padded(results).any() or config_of(results).get("impairments")
    ):
        return [POWER, *link_rates(results)]
    return []


def about_pads(results: xr.Dataset, *, is_counted: bool = False) -> list[str]:
    """Return sentences that say what is proved of a DER under pads, and what is measured."""
    padded = is_padded(results) & results["der"].notnull()
    if not padded.any():
        return []
    exact, is_guess = padded & ~is_bound(results), groups_tell_nothing(results)
    proved = "Under pads the DER is proved, and only the link is measured."
    if is_counted:
        proved = "Under pads the DER is proved to be that of a guess, and this one is counted."
    sentences = {
        proved: exact & is_guess,
        "Where groups change between blocks or follow your own rule, the DER is measured.": exact & ~is_guess,
        "The proved DER of pads needs noise_model=independent and detector=replay.": padded & ~exact,
    }
    return [sentence for sentence, holds in sentences.items() if holds.any()]


def with_expected(results: xr.Dataset, along: str | None = None) -> xr.Dataset:
    """Make the expected DER `der` where it is sound, as `is_expected` tells. Keep `der_counted` too.

    It is sound where the detector is the Bayes rule and it is known over all the trials. A curve `along` a
    dimension is of one kind throughout. Where it `is_proved`, it has no interval.
    """
    if not has(results, "der_expected") or "is_expected" in results:
        return results
    sound = results["der_expected"].notnull()
    if "n_der_expected_trials" in results and "n_trials" in results:
        sound &= results["n_der_expected_trials"] >= results["n_trials"]
    if along in sound.dims:
        sound &= (sound | results["der"].isnull()).all(along)
    changed = {"is_expected": sound}
    for end in ENDS:
        counted = changed[f"der_counted{end}"] = results[f"der{end}"]
        changed[f"der{end}"] = counted.where(~sound, results[f"der_expected{end}"])
    if (is_proved := sound & groups_tell_nothing(results)).any():
        changed["is_proved"] = is_proved
        changed |= {f"der{end}": changed[f"der{end}"].where(~is_proved, changed["der"]) for end in ENDS}
    if has(results, "leakage") and "n_users" in results.coords:
        for end, opposite in zip(ENDS, ("", "_high", "_low"), strict=True):
            bits = xr.apply_ufunc(leakage, changed[f"der{opposite}"], results["n_users"])
            changed[f"leakage{end}"] = results[f"leakage{end}"].where(~sound, bits)
    return results.assign(changed)


def swept_options(results: xr.Dataset) -> dict[str, OptionOwner]:
    """Return the plug-ins' swept options, by the names of their axes."""
    config, choosers = config_of(results), {p.plugins: p.name for p in PARAMETERS.values()}
    return {
        f"{name}_{option}": OptionOwner(name, choosers.get(section, ""), section == "metrics")
        for section in PLUGIN_SECTIONS
        for name, spec in config.get(section, {}).items()
        for option in spec.get("_sweep_", ())
    }


def keys_of(results: xr.Dataset, dim: str) -> list[str]:
    """Return the settings that a dimension steps through: several if it is paired, and otherwise itself."""
    keys = str(results[dim].attrs["keys"]).split() if "keys" in results[dim].attrs else [dim]
    return ["worst_detector" if key == "detector" and key not in results.coords else key for key in keys]


def is_bound(results: xr.Dataset) -> xr.DataArray:
    """Tell where a better detector may exist, so that the DER is only an upper bound."""
    if "upper_bound" in results.variables:
        return results["upper_bound"]
    return ~results.data_vars.get("bayes", xr.DataArray(False))


def is_genie(results: xr.Dataset) -> xr.DataArray:
    """Tell where the detector is the genie, which is no attack. There `bayes` means that no DER is lower."""
    is_ours = GENIE not in config_of(results).get("detectors", ())
    detector: xr.DataArray = results.coords.get("detector", xr.DataArray(""))
    return (detector == GENIE) & is_ours


def is_guessing(worst: xr.Dataset) -> xr.DataArray:
    """Tell where no detector beats a guess, so that the worst case is a guess."""
    return worst.get("der_counted", worst["der"]) >= der_of_guessing(worst)


def strongest_detector(worst: xr.Dataset) -> xr.DataArray:
    """Name the detector whose DER a worst case shows. An expected DER is always the Bayes rule's."""
    counted = worst["worst_detector"].astype(object).where(~is_guessing(worst), "guessing")
    return counted.where(~worst.get("is_expected", xr.DataArray(False)), "replay")


def is_skipped(results: xr.Dataset) -> xr.DataArray:
    """Tell which cells stay empty, since their design point is impossible."""
    return (results["stop_reason"] == "skipped") & (results["n_trials"] == 0)


def rests_on_few_errors(value: NDArray[Any] | float, low: NDArray[Any] | float) -> NDArray[np.bool_]:
    """Tell whether a rate above zero shows little more than that errors occur.

    >>> rests_on_few_errors(np.array([1e-5, 1e-3, 0]), np.array([2.5e-7, 8e-4, 0])).tolist()
    [True, False, False]
    """
    return np.asarray(_FEW_ERRORS_FACTOR * low < value)


def differing_receivers(precoders: Iterable[str], word: Callable[[str], str] = str) -> str:
    """Return a caution for a comparison of error rates, if the precoders do not all have the same combiner.

    >>> differing_receivers(["zf", "svd"])
    "The receivers differ: the combiner of svd uses the sender's channel, and P-EGC none."
    >>> differing_receivers(["zf", "ci"])
    ''
    """
    needs = {name: _OWN_COMBINERS.get(name) for name in precoders}
    if len(set(needs.values())) < 2:
        return ""
    uses = [
        f"{' and '.join(word(name) for name in needs if needs[name] == need)} uses {need}"
        for need in dict.fromkeys(filter(None, needs.values()))
    ]
    others = [name for name, need in needs.items() if need is None]
    if others and not set(others) & set(PARAMETERS["precoder"].choices):  # Plug-ins may bring their own.
        return f"The receivers may differ: the combiner of {', that of '.join(uses)}."
    rest = ", and P-EGC none" if others else ""
    return f"The receivers differ: the combiner of {', that of '.join(uses)}{rest}."
