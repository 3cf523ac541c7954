"""What to do with a file in a format that is not read. Each line of Python runs as it is printed."""

import codecs
import re
from pathlib import Path

_TORCH_SUFFIXES = (".pt", ".pth")
_PICKLE = re.compile(rb"\x80[\x02-\x05]")
_TRUST = "which can run code when it is loaded. If you trust it"
# The arrays within dictionaries and lists, each under a name made of its keys.
_FLATTEN = (
    "flat = lambda n, x: [p for k, v in (x.items() if isinstance(x, dict) else enumerate(x)) "
    "for p in flat(f'{n}_{k}', v)] if isinstance(x, (dict, list, tuple)) else [(n, x)]; "
)
_RESPELT = ((" ", ""), (",", "."), ("+-", "-"), ("i", "j"), ("jnf", "inf"))  # so that Python reads a number
_TEXT_BYTES = 2**18  # from which a table's form is told


def advice(path: str, head: bytes) -> str:
    """Advice for the file that starts with these bytes."""
    if head.startswith(b"version https://git-lfs"):
        return "It is a Git LFS pointer: fetch the data with `git lfs pull`."
    if head.startswith((b"# Created by Octave", b"Octave-1-")):
        return "It is in Octave's own format: save it with `save -v7`."
    if head.startswith((b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!")):
        return "It is compressed: unpack it first."
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        code = f"import numpy, xarray; arrays = dict(xarray.load_dataset({path!r}, decode_times=False))"
        return _convert(path, "It is classic netCDF. To convert it", code)
    if _PICKLE.match(head):
        if path.lower().endswith(_TORCH_SUFFIXES):
            return for_torch(path)
        loaded = f"pickle.load(open({path!r}, 'rb'), encoding='latin1')"
        code = f"import numpy, pickle; {_FLATTEN}arrays = dict(flat('H', {loaded}))"
        return _convert(path, f"It is a pickle, {_TRUST}", code)
    return _for_table(path, head) or (
        "If it is truncated, copy it again. Text can be converted if, below its headings, each row holds "
        "only numbers, and equally many."
    )


def for_torch(path: str) -> str:
    """Advice for a file written by `torch.save`."""
    loaded = f"torch.load({path!r}, map_location='cpu', weights_only=False)"
    arrays = f"{{n: x.numpy(force=True) if torch.is_tensor(x) else x for n, x in flat('H', {loaded})}}"
    return _convert(
        path, f"It is a PyTorch file, {_TRUST}", f"import numpy, torch; {_FLATTEN}arrays = {arrays}"
    )


def _for_table(path: str, head: bytes) -> str:
    """Advice for rows of numbers, which may follow headings; "" for anything else."""
    is_wide = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    encoding = "utf-16" if is_wide else "utf-8-sig" if head.startswith(codecs.BOM_UTF8) else "latin1"
    with open(path, encoding=encoding, errors="replace") as stream:
        lines = stream.readlines(_TEXT_BYTES)
    n_headings = next((n for n, line in enumerate(lines) if not _is_heading(line)), len(lines))
    body = [_split(line) for line in lines[n_headings:] if line != "\n"]
    if len({len(cells) for _, cells in body}) != 1 or not all(
        _is_number(c) for _, cells in body for c in cells
    ):
        return ""
    delimiter, cells = body[0]
    first = int(n_headings > 0 and lines[n_headings - 1][:1] == delimiter)  # an unheaded column counts rows
    respell = "".join(f".replace{pair}" for pair in _RESPELT)
    code = (
        f"import numpy; table = numpy.loadtxt({path!r}, complex, delimiter={delimiter!r}, "
        f"skiprows={n_headings}, usecols=range({first}, {len(cells)}), encoding={encoding!r}, "
        f"quotechar='\"', ndmin=2, converters=lambda s: complex(s{respell})); arrays = dict(H=table)"
    )
    explanation = (
        f"It is a table of {len(cells) - first} columns. If a row holds a whole matrix, write "
        "H=table.reshape(len(table), -1, COLUMNS) below, with the columns of one matrix. To convert it"
    )
    return _convert(path, explanation, code)


def _split(line: str) -> tuple[str | None, list[str]]:
    delimiter = next((mark for mark in ";\t," if mark in line), None)
    return delimiter, [cell.strip(' "') for cell in line.strip().rstrip(delimiter).split(delimiter)]


def _is_heading(line: str) -> bool:
    """A comment, a line without a number, or pandas's count of the columns."""
    cells = [cell for cell in _split(line)[1] if cell]
    return line[0] in "#%" or not any(map(_is_number, cells)) or cells == list(map(str, range(len(cells))))


def _is_number(cell: str) -> bool:
    for old, new in _RESPELT:
        cell = cell.replace(old, new)
    try:
        complex(cell)
    except ValueError:
        return False
    return cell not in ("j", "J") and ("j" in cell or "(" not in cell)  # A spreadsheet's (2) means -2.


def _convert(path: str, explanation: str, code: str) -> str:
    target = f"{Path(path).name}.npz"
    return (
        f"{explanation}, run this line in Python, and give {target!r} as channel.path:\n"
        f"{code}; numpy.savez({target!r}, **arrays)"
    )
