"""What a whole trial costs, against drawing its random numbers and against the paper's own trial."""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.timing import one_core, print_table, race
from pipeline.config.compose import compose
from pipeline.execution.execute import execute
from pipeline.experiment.job import Chunk
from pipeline.planning.validation import validate

TRIALS, ROUNDS = 1024, 9
FLOOR, PAPER = "drawing the random numbers", "one point"
SIXTEEN_SNRS = "snr_db={start:0,stop:30,step:2}"
GROUP = "precoder=group masking=group alias_selection=noise_optimal noise_model=independent detector=replay"
COVER = (
    "precoder=soft_group softness=0.5 n_aliases=14 cover=0.9 masking=outputs evm=0.035 iq_imbalance=0.03 "
    "carrier_offset=3e-4 alias_selection=noise_matched noise_model=independent detector=replay"
)
PADS = (
    "pads=shared precoder=soft_group softness=10 evm=0.035 iq_imbalance=0.03 carrier_offset=3e-4 code=ldpc "
    "alias_selection=noise_matched noise_model=independent detector=replay"
)
TRIPLES = "n_tx=10 n_aliases=2"

# Each case's params, and the case that it is held against.
CASES = {
    PAPER: ("", FLOOR),
    "10 SNRs × 10 spreads": (
        "snr_db={start:0,stop:27,num:10} noise_spread_db={start:0,stop:3,num:10}",
        PAPER,
    ),
    "100 SNRs": ("snr_db={start:0,stop:27,num:100}", PAPER),
    "symmetric": ("precoder=symmetric", PAPER),
    "replay, 20 dB": ("detector=replay", PAPER),
    "replay, 10 dB": ("detector=replay snr_db=10", PAPER),
    "replay, 5 dB": ("detector=replay snr_db=5", PAPER),
    "12×10, two aliases": (TRIPLES, PAPER),
    "12×10, two aliases, replay, 20 dB": (f"{TRIPLES} detector=replay", "12×10, two aliases"),
    "12×10, two aliases, replay, 10 dB": (f"{TRIPLES} detector=replay snr_db=10", "12×10, two aliases"),
    "masked group, replay, 13 dB": (f"{GROUP} snr_db=13", PAPER),
    "masked group, replay, 16 SNRs": (f"{GROUP} {SIXTEEN_SNRS}", "masked group, replay, 13 dB"),
    "the same with random pairs, 13 dB": (f"{GROUP} snr_db=13 alias_selection=random", PAPER),
    "coded, 25 dB": ("code=ldpc snr_db=25", PAPER),
    "15 members under cover, replay": (COVER, PAPER),
    "the same at 16 SNRs": (f"{COVER} {SIXTEEN_SNRS}", "15 members under cover, replay"),
    "the same with an observer of 12 antennas": (
        f"{COVER} observer_antennas=12",
        "15 members under cover, replay",
    ),
    "15 members with pads, coded, replay": (f"{PADS} n_aliases=14 snr_db=6", PAPER),
    "150 members with pads": (
        f"{PADS} n_users=150 n_aliases=149 snr_db=12",
        "15 members with pads, coded, replay",
    ),
    "replay, 0, 5, ... 30 dB": ("detector=replay snr_db={start:0,stop:30,step:5}", PAPER),
}
# At these sizes three users share no space, so the signal is too weak for any bound. It takes far longer.
UNPRUNABLE = {
    "12×8, two aliases": ("n_aliases=2", PAPER),
    "12×8, two aliases, replay, 20 dB": ("n_aliases=2 detector=replay", "12×8, two aliases"),
}
FEWER_TRIALS = {
    "12×8, two aliases, replay, 20 dB": 4,
    "150 members with pads": 32,
    "the same with an observer of 12 antennas": 64,
    "15 members with pads, coded, replay": 256,
    **dict.fromkeys(
        ["15 members under cover, replay", "the same at 16 SNRs", "replay, 0, 5, ... 30 dB"], 128
    ),
}


# A block of 14 slots on 1, 12 and 600 subcarriers. Each is held against the first, for one subcarrier.
WIDEBAND = {
    "P2, replay": "detector=replay",
    "masked group, replay, coded": f"{GROUP} snr_db=13 code=ldpc",
    "15 members under cover, replay": COVER,
    "15 members with pads, coded": f"{PADS} n_aliases=14 snr_db=6",
}
TRIALS_BY_SUBCARRIERS = {1: 512, 12: 48, 600: 1}


def main() -> None:
    rng, normal, uniform = np.random.Generator(np.random.SFC64(0)), np.empty((64, 3600)), np.empty((64, 166))

    def draw() -> None:
        """The same numbers from the same generator, in bulk and with no seeding or scaling."""
        for _ in range(TRIALS // 64):
            rng.standard_normal(out=normal)
            rng.random(out=uniform)

    cases = CASES | UNPRUNABLE
    counts = dict.fromkeys([FLOOR, *cases], TRIALS) | FEWER_TRIALS
    contenders = {FLOOR: draw} | {name: _trials(params, counts[name]) for name, (params, _) in cases.items()}
    with one_core():
        each = {name: seconds / counts[name] for name, seconds in race(contenders, ROUNDS).items()}
    rows = [[FLOOR, f"{each[FLOOR] * 1e6:,.0f}", "", ""]]
    for name, (_, base) in cases.items():
        rows.append([name, f"{each[name] * 1e6:,.0f}", f"{each[name] / each[base]:.2f}", base])
    print_table("A whole trial at the paper's sizes", ["", "µs a trial", "ratio", "to"], rows)
    wideband()


def wideband() -> None:
    rows = []
    for name, params in WIDEBAND.items():
        contenders = {
            str(size): _trials(f"{params} block_length=14 n_subcarriers={size}", count, size > 1)
            for size, count in TRIALS_BY_SUBCARRIERS.items()
        }
        with one_core():
            seconds = race(contenders, ROUNDS)
        flat, *wide = (seconds[str(size)] / (size * count) for size, count in TRIALS_BY_SUBCARRIERS.items())
        rows.append([name, f"{flat * 1e6:,.0f}", *(f"{each / flat:.2f}" for each in wide)])
    heading = ["", "µs a flat trial", *(f"{size} subcarriers" for size in TRIALS_BY_SUBCARRIERS if size > 1)]
    print_table("A trial on F subcarriers of multipath, over F flat ones on Rayleigh channels", heading, rows)


def _trials(params: str, count: int, multipath: bool = False) -> Callable[[], object]:
    overrides = [f"params.{setting}" for setting in params.split()]
    job = validate(compose([*overrides, "channel=multipath"] if multipath else overrides)).job
    return partial(execute, job, Chunk((0,), 0, count))
