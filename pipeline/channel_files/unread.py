"""What to do with a file in a format that is not read. Each line of code makes a file that is."""

import re
from pathlib import Path

_TORCH_SUFFIXES = (".pt", ".pth")
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_PICKLE = re.compile(rb"\x80[\x02-\x05]")
_ROWS_OF_NUMBERS = re.compile(rb"[-+\d\s.,;()eEij]{32}")


def advice(path: str, head: bytes) -> str:
    """Advice for the file that starts with these bytes."""
    suffix = Path(path).suffix.lower()
    if head.startswith(b"version https://git-lfs"):
        return "It is a Git LFS pointer: fetch the data with `git lfs pull`."
    if head.startswith((b"# Created by Octave", b"Octave-1-")):
        return "It is in Octave's own format: save it with `save -v7`."
    if head.startswith((b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!")):
        return "It is compressed: unpack it first."
    if head.startswith(b"CDF"):
        return _convert(
            "It is classic netCDF. With your variable's name for H", "xarray", f"open_dataset({path!r})['H']"
        )
    if _PICKLE.match(head):
        if suffix in _TORCH_SUFFIXES:
            return torch_advice(path)
        return _convert(
            "It is a pickle, which can run code when it is loaded. If you trust it (and with ['KEY'] after "
            "load(...) if it holds a dictionary)",
            "pickle",
            f"load(open({path!r}, 'rb'))",
        )
    if suffix in _TEXT_SUFFIXES or _ROWS_OF_NUMBERS.match(head):
        return _convert(
            "It is text, which does not record the axes. For numbers such as 1+2i or 1+2j between commas, "
            "with no heading and the matrices row by row, put in your N_RX and N_TX. Then",
            "numpy",
            f"loadtxt({path!r}, complex, delimiter=',', encoding='utf-8-sig', "
            "converters=lambda s: complex(s.replace('i', 'j').replace(' ', ''))).reshape(-1, N_RX, N_TX)",
        )
    return "If it is truncated, copy it again; otherwise save it with numpy.save or MATLAB's save."


def torch_advice(path: str) -> str:
    """Advice for a file written by `torch.save`."""
    return _convert(
        "It is a PyTorch file, which is a pickle. With ['KEY'] after load(...) if it holds a dictionary",
        "torch",
        f"load({path!r}, map_location='cpu', weights_only=True).numpy(force=True)",
    )


def _convert(explanation: str, module: str, call: str) -> str:
    imports = ", ".join(sorted({"numpy", module}))
    code = f"import {imports}; numpy.save('channels.npy', {module}.{call})"
    return f"{explanation}, run this in Python and give channel.path=channels.npy:\n  {code}"
