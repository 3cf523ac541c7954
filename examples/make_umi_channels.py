"""Write uplink channels of the 3GPP TR 38.901 urban-micro model at 3.5 GHz, as [sample, rx, tx], 12 × 8.

    pip install torch sionna-no-rt
    python examples/make_umi_channels.py umi_12x8.npy --samples 1000
    python -m pipeline channel=file channel.path=umi_12x8.npy channel.normalise=sample \\
        'channel.axes=[sample,rx,tx]'

Each sample is one user, dropped at random in a sector, on one subcarrier at the carrier frequency. Path
loss and shadowing are left out, as under perfect power control.

With --subcarriers the file is [sample, rx, tx, subcarrier], around that frequency:

    python examples/make_umi_channels.py umi_wide.npy --subcarriers 12
    python -m pipeline channel=file channel.path=umi_wide.npy channel.normalise=sample \\
        'channel.axes=[sample,rx,tx,subcarrier]' channel.subcarriers=subcarrier
"""

import argparse
from pathlib import Path

import numpy as np
from sionna.phy import config
from sionna.phy.channel import gen_single_sector_topology
from sionna.phy.channel.tr38901 import AntennaArray, UMi

CARRIER = 3.5e9  # Hz
BATCH = 50  # users at a time, to bound the memory


def generate(n_samples: int, seed: int, frequencies: np.ndarray) -> np.ndarray:
    """(sample, rx, tx, subcarrier), at these distances from the carrier in Hz."""
    config.seed = seed
    # Rows and columns of cross-polarised pairs, half a wavelength apart.
    base_station = AntennaArray(2, 3, "dual", "cross", "38.901", CARRIER)
    user = AntennaArray(2, 2, "dual", "cross", "omni", CARRIER)
    model = UMi(
        CARRIER, "low", user, base_station, "uplink", enable_pathloss=False, enable_shadow_fading=False
    )
    batches = []
    for _ in range(0, n_samples, BATCH):
        model.set_topology(*gen_single_sector_topology(BATCH, 1, "umi"))
        paths, delays = model(num_time_samples=1, sampling_frequency=1.0)
        # Its axes are sample, base station, rx, user, tx, path, time.
        gains, seconds = paths[:, 0, :, 0, :, :, 0].cpu().numpy(), delays[:, 0, 0].cpu().numpy()
        turns = np.exp(-2j * np.pi * seconds[:, None, :, None] * frequencies)
        batches.append((gains @ turns).astype(gains.dtype))
    return np.concatenate(batches)[:n_samples]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("path", type=Path, help="a new .npy file")
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--subcarriers", type=int, help="how many; without it the file has no such axis")
    parser.add_argument("--spacing-khz", type=float, default=30)
    arguments = parser.parse_args()
    if arguments.path.suffix != ".npy" or arguments.path.exists():
        parser.error(f"{arguments.path} must end in .npy and must not exist yet")
    count = 1 if arguments.subcarriers is None else arguments.subcarriers
    if min(arguments.samples, count) < 1 or not 0 < arguments.spacing_khz < np.inf:
        parser.error("--samples and --subcarriers must be 1 or more, and --spacing-khz above 0")
    frequencies = 1e3 * arguments.spacing_khz * (np.arange(count) - (count - 1) / 2)
    channels, axes = generate(arguments.samples, arguments.seed, frequencies), "sample, rx, tx, subcarrier"
    if arguments.subcarriers is None:
        channels, axes = channels[..., 0], "sample, rx, tx"
    np.save(arguments.path, channels)
    print(f"Wrote {arguments.path}: {channels.shape} as [{axes}]")
