"""The mathematics of anonymous precoding (arXiv:2602.20874), on NumPy arrays.

The names listed here are the public interface. The submodules are private and may change.
"""

from anoncore.channels import Kronecker, PathLoss, Rayleigh, Rician
from anoncore.combining import guaranteed_sdr, pegc_matrix, post_combining_sdr
from anoncore.design import Design, design_precoder, design_symmetric
from anoncore.detectors import glrt_statistics
from anoncore.divergence import e_const, kld
from anoncore.modulation import constellation, demodulate
from anoncore.precoders import Link, Transmission
from anoncore.solver import SolverError

__all__ = [
    "Design",
    "Kronecker",
    "Link",
    "PathLoss",
    "Rayleigh",
    "Rician",
    "SolverError",
    "Transmission",
    "constellation",
    "demodulate",
    "design_precoder",
    "design_symmetric",
    "e_const",
    "glrt_statistics",
    "guaranteed_sdr",
    "kld",
    "pegc_matrix",
    "post_combining_sdr",
]
