"""A simulator of anonymous precoding (arXiv:2602.20874), on NumPy arrays. Start at `Uplink`.

The names listed here are the public interface. The submodules are private and may change.
"""

from anoncore.channel.drawing import Channels
from anoncore.channel.models import Kronecker, Multipath, PathLoss, Rayleigh, Rician
from anoncore.coding.ldpc import LDPC
from anoncore.errors import SolverError
from anoncore.scoring.metrics import Sent
from anoncore.signals.combining import guaranteed_sdr, pegc_matrix, post_combining_sdr
from anoncore.signals.estimation import Pilots, Sounding
from anoncore.signals.modulation import constellation, demodulate
from anoncore.station.detectors import glrt_statistics
from anoncore.station.divergence import e_const, kld
from anoncore.station.group_reception import GroupReception, receive_group
from anoncore.station.limits import pair_limit
from anoncore.station.reception import Reception
from anoncore.transmitter.impairments.interface import Groups, Noise
from anoncore.transmitter.precoding.beams import Beams
from anoncore.transmitter.precoding.design import Design, design_precoder, design_symmetric, maximise_margin
from anoncore.transmitter.precoding.group import GroupDesign, design_group
from anoncore.transmitter.precoding.interface import Link, Traits, Transmission
from anoncore.uplink.link import Uplink
from anoncore.uplink.records import Blocks, Decisions

__all__ = [
    "LDPC",
    "Beams",
    "Blocks",
    "Channels",
    "Decisions",
    "Design",
    "GroupDesign",
    "GroupReception",
    "Groups",
    "Kronecker",
    "Link",
    "Multipath",
    "Noise",
    "PathLoss",
    "Pilots",
    "Rayleigh",
    "Reception",
    "Rician",
    "Sent",
    "SolverError",
    "Sounding",
    "Traits",
    "Transmission",
    "Uplink",
    "constellation",
    "demodulate",
    "design_group",
    "design_precoder",
    "design_symmetric",
    "e_const",
    "glrt_statistics",
    "guaranteed_sdr",
    "kld",
    "maximise_margin",
    "pair_limit",
    "pegc_matrix",
    "post_combining_sdr",
    "receive_group",
]
