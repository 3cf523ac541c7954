"""What `pipeline` takes from the model in order to read recorded channels, and to judge any."""

from anoncore.channel import likeness
from anoncore.channel.drawing import gives_sounded, keywords_for
from anoncore.channel.models import ChannelModel, Samples, Tracks
from anoncore.channel.overlap import hidden_dimensions
from anoncore.linalg import column_basis, energy
from anoncore.precision import remove_rounding_rank
from anoncore.transmitter.precoding.group import find_beams

__all__ = [
    "ChannelModel",
    "Samples",
    "Tracks",
    "column_basis",
    "energy",
    "find_beams",
    "gives_sounded",
    "hidden_dimensions",
    "keywords_for",
    "likeness",
    "remove_rounding_rank",
]
