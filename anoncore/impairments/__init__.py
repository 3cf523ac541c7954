"""All that the users emit beside the precoder's signal, or do to it. Each is stated once, in one file."""

from anoncore.impairments.cover import Cover
from anoncore.impairments.distortion import Distortion
from anoncore.impairments.interface import Impairment
from anoncore.impairments.mask import Masking
from anoncore.impairments.radios import CarrierOffset, IqImbalance, OwnRadio

# Radios act in this order.
IMPAIRMENTS: tuple[type[Impairment], ...] = (Masking, Cover, IqImbalance, CarrierOffset, OwnRadio, Distortion)
