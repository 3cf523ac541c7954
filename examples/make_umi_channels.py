"""Write uplink channels of the 3GPP TR 38.901 urban-micro model at 3.5 GHz, as [sample, rx, tx], 12 × 8.

    pip install torch sionna-no-rt
    python examples/make_umi_channels.py umi_12x8.npy --samples 1000
    python -m pipeline channel=file channel.path=umi_12x8.npy channel.normalise=sample \\
        'channel.axes=[sample,rx,tx]'

Each sample is one user, dropped at random in a sector, on one subcarrier at the carrier frequency. Path
loss and shadowing are left out, as under perfect power control.
"""

import argparse
from pathlib import Path

import numpy as np
from sionna.phy import config
from sionna.phy.channel import gen_single_sector_topology
from sionna.phy.channel.tr38901 import AntennaArray, UMi

CARRIER = 3.5e9  # Hz
BATCH = 50  # users at a time, to bound the memory


def generate(n_samples: int, seed: int) -> np.ndarray:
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
        paths, _delays = model(num_time_samples=1, sampling_frequency=1.0)
        # Its axes are sample, base station, rx, user, tx, path, time. At the carrier the paths simply add.
        batches.append(paths[:, 0, :, 0, :, :, 0].sum(-1).cpu().numpy())
    return np.concatenate(batches)[:n_samples]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("path", type=Path, help="a new .npy file")
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.path.suffix != ".npy" or arguments.path.exists():
        parser.error(f"{arguments.path} must end in .npy and must not exist yet")
    if arguments.samples < 1:
        parser.error("--samples must be 1 or more")
    channels = generate(arguments.samples, arguments.seed)
    np.save(arguments.path, channels)
    print(f"Wrote {arguments.path}: {channels.shape} as [sample, rx, tx]")
