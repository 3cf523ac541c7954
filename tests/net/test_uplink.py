"""`Uplink` against the literal model, array by array. NET_CASES chooses cases as in test_literal_model."""

import numpy as np
import pytest
from literal import detectors, receiver
from literal import trial as literal
from literal.conventions import TooClose, constellation

import anoncore
from net import cases
from net.cases import Settings
from net.comparison import TRIAL

STAGES = ("precoder", "alias_selection", "estimator", "radio", "receiver", "code")


def uplink_for(case, cell):
    s = Settings(case.config, cell)
    own = {name: plugin for name in STAGES if (plugin := s.plugin(name))}
    channel = s.plugin("channel") or case.job.channel(case.job.grid.point(0))
    return anoncore.Uplink(**case.params | cell | own, channel=channel, impairments=s.impairments)


def assert_close(found, expected, name):
    size = np.abs(expected[np.isfinite(expected)]).max()
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-6 * size + 1e-9, err_msg=name)


@pytest.mark.parametrize("number", cases.numbers(cases.QUICK // 2))
def test_a_block_and_all_that_is_made_of_it_are_the_literal_models(number):
    case = cases.draw(number)
    cell = {name: case.params[name][-1] for name in ("snr_db", "noise_spread_db", "n_blocks")}
    cell["detector"] = "glrt"
    s, uplink = Settings(case.config, cell), uplink_for(case, cell)
    if s.precoder in ("own_combiner", "dithered") and (
        s.cover or s.impairments.keys() & {"babble", "chorus"}
    ):
        with pytest.raises(ValueError, match="depends on who sends"):
            uplink.send(range(TRIAL + 2), seed=number)
        return
    block = uplink.send(range(TRIAL + 2), seed=number)

    def linked(array):
        return array[TRIAL] if s.n_blocks > 1 else array[TRIAL][None]

    def of_each(array_of):
        return np.array([[array_of(here) for here in each.subcarriers] for each in sent])

    def wide(array):
        return linked(array) if s.n_subcarriers > 1 else linked(array)[:, None]

    try:
        sent = literal.send(s, number, TRIAL)
        assert block.sender[TRIAL] == sent[0].sender
        assert linked(block.aliases).tolist() == [each.members[1:] for each in sent]
        assert_close(block.noise_variances[TRIAL], sent[0].variances, "noise_variances")
        for name, of in {
            "symbols": lambda each: each.symbols,
            "channels": lambda each: each.scene.true,
            "channels_at_rx": lambda each: each.scene.at_rx,
            "signal": lambda each: each.truth.data,
            "received": lambda each: each.received,
            "observed": lambda each: each.observed,
            "observed_channels": lambda each: each.scene.observed_estimates,
        }.items():
            assert_close(wide(getattr(block, name)), of_each(of), name)
        if s.pads == "shared":
            padded = of_each(lambda here: list(here.padded.values()))
            assert_close(wide(block.member_symbols), padded, "member_symbols")
        if s.code != "none":
            np.testing.assert_array_equal(linked(block.message), [each.message for each in sent])
        decided = of_each(lambda here: constellation(s)[receiver.decide(s, receiver.estimates(s, here))])
        assert_close(wide(uplink.decode(block).symbols), decided, "decided")
        for name in case.params["detector"]:
            its = Settings(case.config, cell | {"detector": name})
            expected = sum(detectors.statistics(its, each, literal.symbols_held(its, each)) for each in sent)
            detector = its.plugin("detector") or name
            assert_close(uplink.identify(block, detector)[TRIAL], expected, name)
            assert uplink.is_bayes(detector) == detectors.is_bayes(its)
    except TooClose:
        pytest.skip("rounding decides this trial")
