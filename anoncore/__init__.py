"""The mathematics of anonymous precoding (arXiv:2602.20874), on NumPy arrays.

The names listed here are the public interface. The submodules are private and may change.
"""

from anoncore.coding.ldpc import LDPC
from anoncore.detection.detectors import glrt_statistics
from anoncore.detection.divergence import e_const, kld
from anoncore.detection.limits import pair_limit
from anoncore.errors import SolverError
from anoncore.link.channels import Kronecker, PathLoss, Rayleigh, Rician
from anoncore.link.combining import guaranteed_sdr, pegc_matrix, post_combining_sdr
from anoncore.link.modulation import constellation, demodulate
from anoncore.link.reception import Reception
from anoncore.precoding.design import Design, design_precoder, design_symmetric
from anoncore.precoding.group import GroupDesign, GroupReception, design_group, receive_group
from anoncore.precoding.interface import Link, Transmission
from anoncore.trial.metrics import Sent

__all__ = [
    "LDPC",
    "Design",
    "GroupDesign",
    "GroupReception",
    "Kronecker",
    "Link",
    "PathLoss",
    "Rayleigh",
    "Reception",
    "Rician",
    "Sent",
    "SolverError",
    "Transmission",
    "constellation",
    "demodulate",
    "design_group",
    "design_precoder",
    "design_symmetric",
    "e_const",
    "glrt_statistics",
    "guaranteed_sdr",
    "kld",
    "pair_limit",
    "pegc_matrix",
    "post_combining_sdr",
    "receive_group",
]
