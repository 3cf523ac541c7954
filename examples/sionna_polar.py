"""Sionna's 5G polar code as a plug-in. It needs `pip install torch sionna-no-rt`. See sionna_polar.yaml."""

import numpy as np
import torch
from numpy.typing import NDArray
from sionna.phy.fec.polar import Polar5GDecoder, Polar5GEncoder


class Polar:
    """The uplink's polar code with its CRC, and a successive-cancellation list decoder."""

    def __init__(self, k: int, n: int, list_size: int = 8) -> None:
        torch.set_num_threads(1)  # The pipeline runs one process on each core.
        self.encoder = Polar5GEncoder(k, n, device="cpu")
        self.decoder = Polar5GDecoder(self.encoder, dec_type="SCL", list_size=list_size, device="cpu")

    def encode(self, bits: NDArray[np.int64]) -> NDArray[np.float32]:
        return self.encoder(torch.tensor(bits, dtype=torch.float32)).numpy()

    def decode(self, llr: NDArray[np.float64]) -> NDArray[np.float32]:
        return self.decoder(torch.tensor(-llr, dtype=torch.float32)).numpy()  # Sionna takes ln p(1)/p(0).
