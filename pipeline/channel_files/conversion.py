"""What to do with a file in a format that is not read."""

_SAVE = "and save the array with numpy.save."
_TRUST = "which can run code when it is loaded. If you trust it"

FOR_TORCH = f"It is a PyTorch file, {_TRUST}, read it with torch.load, call .numpy(force=True), {_SAVE}"
_BY_FIRST_BYTES = {
    (b"version https://git-lfs",): "It is a Git LFS pointer: fetch the data with `git lfs pull`.",
    (b"# Created by Octave", b"Octave-1-"): "It is in Octave's own format: save it with `save -v7`.",
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!"): "It is compressed: unpack it first.",
    (b"CDF\x01", b"CDF\x02"): f"It is classic netCDF: read it with xarray.load_dataset, {_SAVE}",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        f"It is a pickle, {_TRUST}, read it with pickle.load, or torch.load if PyTorch wrote it, {_SAVE}"
    ),
}
_OTHERWISE = (
    f"If it is truncated, copy it again. If it is text, read it with numpy.loadtxt, {_SAVE} "
    "docs/channel-files.md has an example."
)


def advice(head: bytes) -> str:
    """Return the advice for a file that starts with these bytes."""
    return next((text for starts, text in _BY_FIRST_BYTES.items() if head.startswith(starts)), _OTHERWISE)
