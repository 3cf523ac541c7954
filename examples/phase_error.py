"""A radio whose phase is off at the base station. Under pads the members must agree in phase."""

import numpy as np
from numpy.typing import NDArray

Complexes = NDArray[np.complex128]


def turned(signal: Complexes, fingerprint: NDArray[np.float64], degrees: float) -> Complexes:
    """Each user has one Gaussian phase on all its antennas, with this standard deviation."""
    return np.asarray(signal * np.exp(1j * np.deg2rad(degrees) * fingerprint[:, :1, :1]))
