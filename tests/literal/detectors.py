"""docs/model.md, "Identify". Each gives every user's statistic, from the symbols that it holds."""

import numpy as np

from literal import aliases
from literal.conventions import adjoint, energy, nominal_variance, outside, pinv, projector
from literal.link import rerun
from literal.precoders import declares


def glrt(s, here, symbols):
    y, variances = here.observed, here.block.variances
    residuals = [
        energy(y - projector(h) @ y @ pinv(symbols) @ symbols) for h in here.scene.observed_estimates
    ]
    return -y.size * np.log(np.pi * variances) - residuals / variances


def subspace(s, here, symbols):
    residuals = [energy(outside(h) @ here.observed) for h in here.scene.observed_estimates]
    dimensions = np.maximum(len(here.observed) - here.scene.has.sum(axis=1), 0) * s.block_length
    return -dimensions * np.log(np.pi * here.block.variances) - residuals / here.block.variances


def least_distance(s, here, symbols):
    residuals = [energy(outside(h) @ here.observed) for h in here.scene.observed_estimates]
    return -np.array(residuals) / nominal_variance(s)


def own(s, here, symbols):
    inputs = here.observed, here.scene.observed_estimates, symbols, here.block.variances
    return s.plugin("detector")(*(each[None] for each in inputs))[0]


def replay(s, block, symbols):
    return _log_likelihoods(s, block, [scene.as_base_station_believes() for scene in block.scenes], symbols)


def genie(s, block, symbols):
    return _log_likelihoods(s, block, block.scenes, symbols)


def _log_likelihoods(s, block, scenes, symbols):
    def under(members):
        if s.pads == "shared":  # A term that all members share is left out.
            return 0
        reruns = rerun(s, block, scenes, members, symbols, "receiver's precoder")
        return sum(
            log_density(here.observed, each.mean(scene.observed), each.covariance(scene.observed))
            for here, scene, each in zip(block.subcarriers, scenes, reruns, strict=True)
        )

    choices = aliases.choices(s, block.levels, scenes[0].at_tx, symbols[0])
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


OF_A_SUBCARRIER = {detector.__name__: detector for detector in (glrt, subspace, least_distance)}


def statistics(s, block, symbols):
    if s.detector in ("replay", "genie"):
        found = {"replay": replay, "genie": genie}[s.detector](s, block, symbols)
    else:
        detector = own if s.plugin("detector") else OF_A_SUBCARRIER[s.detector]
        found = sum(detector(s, *each) for each in zip(block.subcarriers, symbols, strict=True))
    return np.where(np.isin(range(s.n_users), block.members), found, -np.inf) if s.pads == "shared" else found


def is_bayes(s):
    """docs/anonymity.md, "What the detector knows"."""
    gives_sounded = s.plugin("channel") and vars(s.plugin("channel").func).get("gives_sounded")
    is_exact = s.csi_error_tx == s.csi_error_rx == s.doppler == 0 and s.estimator == "additive"
    knows_channels = s.detector == "genie" or (is_exact and not gives_sounded)
    if s.pads == "shared":
        knows_enough = knows_channels or not s.plugin("alias_selection")
    else:
        knows_enough = knows_channels and s.symbol_knowledge == "true" and not declares(s, "uses_rng")
    levels_unseen = s.noise_model == "independent" or (
        s.noise_spread_db == 0 and s.alias_selection == "random"
    )
    return s.detector in ("replay", "genie") and levels_unseen and knows_enough
