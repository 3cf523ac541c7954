"""anoncore's public names as earlier releases had them, so that moving or editing one renames no store."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

import anoncore

# Our own public callables can be plug-ins too. They keep the hashes of the release that first had them, so
# that a new docstring renames no store. Change one only when its numbers change.
_DIGESTS = {
    anoncore.Rayleigh: "43bbf4b6f599c290fb817cd036da73abfa706ae6ee88d306befc4e4a74648e2a",
    anoncore.Rician: "84b0715d53761567c4aee37307bf74cd0375cb845d2d2d1a59f189f122938eca",
    anoncore.Kronecker: "0958123f7d6a5c06080f3b6d7d44dd0b211a07a050d6b3a1fef8d9dbfde45825",
    anoncore.PathLoss: "164572c544b08a4ac4570caf5cd75e1125f40b5b28bcbb284efdd6cf066f73e7",
    anoncore.LDPC: "1bd31eb09499f64afa25eb282f2a84ba8d1755091c13405e7331f456062fca4f",
    anoncore.glrt_statistics: "a3751b740c83c182b3378f3c3c699b25ff949a4e94becab96c13dbca04d69516",
}
# A plug-in's digest names the module of each function or class among its values.
_HOMES = {
    "anoncore.coding.ldpc": ("LDPC",),
    "anoncore.precoding.design": ("Design", "design_precoder", "design_symmetric"),
    "anoncore.precoding.group": ("GroupDesign", "GroupReception", "design_group", "receive_group"),
    "anoncore.link.channels": ("Kronecker", "PathLoss", "Rayleigh", "Rician"),
    "anoncore.precoding.interface": ("Link", "Transmission"),
    "anoncore.link.reception": ("Reception",),
    "anoncore.trial.metrics": ("Sent",),
    "anoncore.errors": ("SolverError",),
    "anoncore.link.modulation": ("constellation", "demodulate"),
    "anoncore.detection.divergence": ("e_const", "kld"),
    "anoncore.detection.detectors": ("glrt_statistics",),
    "anoncore.link.combining": ("guaranteed_sdr", "pegc_matrix", "post_combining_sdr"),
    "anoncore.detection.limits": ("pair_limit",),
}
_LATER_FOLDERS = (
    "channel",
    "scoring",
    "sending",
    "signals",
    "speed",
    "station",
    "sweeps",
    "transmitter",
    "uplink",
)


def digest_of(target: Any) -> str | None:
    return next((digest for ours, digest in _DIGESTS.items() if target is ours), None)


def first_home(item: Any) -> str | None:
    """The module in which a public function or class was first released."""
    name = getattr(item, "__qualname__", "")
    is_ours = getattr(anoncore, name, None) is item
    return next((home for home, names in _HOMES.items() if is_ours and name in names), None)


@contextlib.contextmanager
def at_first_homes() -> Iterator[None]:
    """For pickling a function that has no text, as at Python's prompt. Its digest is that of the pickle.

    cloudpickle names each object's module, and every submodule that is named like one of the code's words.
    """
    homes = {getattr(anoncore, name): home for home, names in _HOMES.items() for name in names}
    present = {item: item.__module__ for item in homes}
    hidden = {f"anoncore.{name}": sys.modules.pop(f"anoncore.{name}") for name in _LATER_FOLDERS}
    added = {home: anoncore for home in _HOMES if home not in sys.modules}
    sys.modules.update(added)
    for item, home in homes.items():
        item.__module__ = home
    try:
        yield
    finally:
        for item, home in present.items():
            item.__module__ = home
        for home in added:
            del sys.modules[home]
        sys.modules.update(hidden)
