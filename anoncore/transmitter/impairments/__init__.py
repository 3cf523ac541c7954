"""The noise that users emit besides their data. Each kind is stated once, in one file."""

from anoncore.transmitter.impairments.cover import Cover
from anoncore.transmitter.impairments.distortion import Distortion
from anoncore.transmitter.impairments.mask import Masking

# By the name of their random numbers. A class is built with the parameters that its fields name.
IMPAIRMENTS: dict[str, type] = {"mask": Masking, "cover": Cover, "distortion": Distortion}
