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
_NUMBER = re.compile(r"[-+ .,(]*(\d|nan|inf)[-+\d .,)eijnaf]*", re.IGNORECASE)
_TO_COMPLEX = (
    "lambda s: complex(s.replace(' ', '').replace(',', '.').replace('+-', '-').replace('i', 'j')"
    ".replace('jnf', 'inf'))"
)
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
    return (
        _for_table(path, head)
        or "If it is truncated, copy it again; otherwise save its arrays with numpy.save."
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
    rows = [_split(line) for line in lines]
    n_headings = next((n for n, (_, cells) in enumerate(rows) if _is_numbers(cells)), len(rows))
    body = [cells for _, cells in rows[n_headings:] if cells]
    if len({len(cells) for cells in body}) != 1 or not all(map(_is_numbers, body)):
        return ""
    delimiter, cells = rows[n_headings]
    first = int(n_headings > 0 and lines[n_headings - 1][:1] == delimiter)  # an unheaded column counts rows
    code = (
        f"import numpy; table = numpy.loadtxt({path!r}, complex, delimiter={delimiter!r}, "
        f"skiprows={n_headings}, usecols=range({first}, {len(cells)}), encoding={encoding!r}, "
        f"quotechar='\"', ndmin=2, converters={_TO_COMPLEX}); arrays = dict(H=table)"
    )
    explanation = (
        f"It is a table of {len(cells) - first} columns. If a row holds a whole matrix, write "
        "H=table.reshape(len(table), -1, COLUMNS) below, with the columns of one matrix. To convert it"
    )
    return _convert(path, explanation, code)


def _split(line: str) -> tuple[str | None, list[str]]:
    delimiter = next((mark for mark in ";\t," if mark in line), None)
    return delimiter, [cell.strip(' "') for cell in line.strip().rstrip(delimiter).split(delimiter)]


def _is_numbers(cells: list[str]) -> bool:
    is_heading = cells == [str(column) for column in range(len(cells))]  # as pandas writes one
    return not is_heading and all(map(_NUMBER.fullmatch, cells))


def _convert(path: str, explanation: str, code: str) -> str:
    target = f"{Path(path).name}.npz"
    return (
        f"{explanation}, run this line in Python, and give {target!r} as channel.path:\n"
        f"{code}; numpy.savez({target!r}, **arrays)"
    )
