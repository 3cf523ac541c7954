"""docs/model.md, "Identify". Each gives every user's statistic for one block, from the symbols it holds."""

import numpy as np

from literal import aliases
from literal.conventions import adjoint, energy, nominal_variance, outside, pinv, projector
from literal.link import Hypothesis
from literal.precoders import declares


def glrt(s, block, symbols):
    y, variances = block.observed, block.variances
    residuals = [
        energy(y - projector(h) @ y @ pinv(symbols) @ symbols) for h in block.scene.observed_estimates
    ]
    return -y.size * np.log(np.pi * variances) - residuals / variances


def subspace(s, block, symbols):
    residuals = [energy(outside(h) @ block.observed) for h in block.scene.observed_estimates]
    dimensions = np.maximum(len(block.observed) - block.scene.has.sum(axis=1), 0) * s.block_length
    return -dimensions * np.log(np.pi * block.variances) - residuals / block.variances


def least_distance(s, block, symbols):
    return np.array(
        [-energy(outside(h) @ block.observed) / nominal_variance(s) for h in block.scene.observed_estimates]
    )


def replay(s, block, symbols):
    return _log_likelihoods(s, block, block.scene.as_base_station_believes(), symbols)


def genie(s, block, symbols):
    return _log_likelihoods(s, block, block.scene, symbols)


def _log_likelihoods(s, block, scene, symbols):
    def under(members):
        if s.pads == "shared":  # A term that all members share is left out.
            return 0
        rerun = Hypothesis(s, block, scene, members, symbols, block.streams.rng("receiver's precoder"))
        return log_density(block.observed, rerun.mean(scene.observed), rerun.covariance(scene.observed))

    choices = aliases.choices(s, block.levels, scene.at_tx, symbols)
    if is_told_the_group(s):
        return _given_the_group(s, sorted(block.members), choices, under)
    return np.array(
        [np.logaddexp.reduce(list(map(under, groups))) - np.log(len(groups)) for groups in choices]
    )


def is_told_the_group(s):
    return s.pads == "shared" or (
        s.combiner == "averaged" and s.precoder not in ("group", "soft_group", "svd")
    )


def _given_the_group(s, group, choices, under):
    statistics = np.full(s.n_users, -np.inf)
    for user in group:
        members = [user, *(other for other in group if other != user)]
        chance = choices[user].count(members) / len(choices[user]) if s.plugin("alias_selection") else 1
        statistics[user] = under(members) + np.log(max(chance, np.finfo(float).tiny))
    return statistics


def log_density(received, mean, covariance):
    error = received - mean
    quadratic = np.trace(adjoint(error) @ np.linalg.solve(covariance, error)).real
    return -quadratic - received.shape[1] * np.linalg.slogdet(np.pi * covariance)[1]


DETECTORS = {detector.__name__: detector for detector in (glrt, subspace, least_distance, replay, genie)}


def statistics(s, block, symbols):
    if plugin := s.plugin("detector"):
        inputs = block.observed, block.scene.observed_estimates, symbols, block.variances
        found = plugin(*(each[None] for each in inputs))[0]
    else:
        found = DETECTORS[s.detector](s, block, symbols)
    return np.where(np.isin(range(s.n_users), block.members), found, -np.inf) if s.pads == "shared" else found


def is_bayes(s):
    """docs/threat-model.md, "The receiver"."""
    knows_channels = s.detector == "genie" or s.csi_error_tx == s.csi_error_rx == 0
    if s.pads == "shared":
        knows_enough = knows_channels or not s.plugin("alias_selection")
    else:
        knows_enough = knows_channels and s.symbol_knowledge == "true" and not declares(s, "uses_rng")
    levels_unseen = s.noise_model == "independent" or (
        s.noise_spread_db == 0 and s.alias_selection == "random"
    )
    return s.detector in ("replay", "genie") and levels_unseen and knows_enough
