"""The files that `channel.path` names: one file, those in a folder, or those that match a pattern."""

import glob
import os
import re

from pipeline.channel_files.formats import FORMATS
from pipeline.errors import ConfigError

_SUFFIXES = (".mat", ".npy", ".npz", ".h5", ".hdf5", ".hdf", ".nc", ".nc4")


def list_files(path: str) -> list[str]:
    """Absolute paths, with numbers in their names in numerical order: drop2 comes before drop10."""
    if not path:
        raise ConfigError(f"channel.path is not set. Name {FORMATS}, as in channel.path=channels.mat")
    path = os.path.expanduser(path)
    if os.path.isdir(path):
        inside = glob.glob(os.path.join(glob.escape(path), "*"))  # which leaves out hidden files
        matches = [match for match in inside if match.lower().endswith(_SUFFIXES)]
        problem = (
            f"is a directory without a file that ends in {', '.join(_SUFFIXES)}. Name a file, or a pattern "
            'such as "channel.path=drops/*/*.mat"'
        )
    elif not os.path.lexists(path) and re.search(r"[*?[]", path):
        matches = glob.glob(path, recursive=True)
        problem = "matches no file. Check the spelling; a relative path starts at the working directory"
    else:
        return [os.path.abspath(path)]
    files = [match for match in matches if not os.path.isdir(match)]
    if not files:
        raise ConfigError(f"channel.path: {os.path.abspath(path)!r} {problem}.")
    return [os.path.abspath(file) for file in sorted(files, key=lambda file: (_natural_order(file), file))]


def _natural_order(name: str) -> list[str | int]:
    pieces = re.split(r"([0-9]+)", name)  # text and numbers alternate
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]
