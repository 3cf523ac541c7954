"""An observer: antennas that serve the detector, and that no user knows of or designs for."""

from typing import NamedTuple

OBSERVERS = ("joint", "alone")


class Observer(NamedTuple):
    n_antennas: int
    gain_db: float  # on its channels
    is_alone: bool  # The detector lacks the base station's antennas.
