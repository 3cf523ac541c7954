"""Comparing what two experiments record of one plug-in. Nothing here imports the plug-in or reads a file."""

from collections.abc import Mapping
from typing import Any

FILES = "files"  # by each text that may name a file, the digest of an input, or None
FIRST_HASH = "sha256_of_text"  # what stores without FILES hold, where that misses something


def inputs(source: Mapping[str, Any]) -> dict[str, str]:
    """The digests of the files that a plug-in reads."""
    return {name: digest for name, digest in source.get(FILES, {}).items() if digest}


def changes(key: str, stored: Mapping[str, Any], asked: Mapping[str, Any]) -> list[str]:
    """Why the trials of a plug-in cannot be added to its stored ones. A swept option may gain a file.

    >>> changes("codes.x", {"sha256": "a", FILES: {"w.npy": "1"}}, {"sha256": "a", FILES: {"w.npy": "2"}})
    ['codes.x (content): the file w.npy has changed since the stored trials ran']
    """
    label = f"{key} (content)"
    if FILES not in stored or FILES not in asked:
        early, late = (stored, asked) if FILES not in stored else (asked, stored)
        if early["sha256"] == late.get(FIRST_HASH) or (early["sha256"] == late["sha256"] and inputs(late)):
            missed = ", ".join(inputs(late)) or "the constants and modules that the plug-in uses"
            return [
                f"{label}: an earlier release stored these trials without a record of {missed}, so they may "
                "come from other values. They can be read, but not added to"
            ]
    if stored["sha256"] != asked["sha256"]:
        return [
            f"{label}: the plug-in's code, or a value that it uses, has changed since the stored trials ran"
        ]
    before, now = stored.get(FILES, {}), asked.get(FILES, {})
    return [
        f"{label}: the file {name} "
        + ("has gone" if not now[name] else "has changed" if before[name] else "has appeared")
        + " since the stored trials ran"
        for name in sorted(before.keys() & now.keys())
        if before[name] != now[name]
    ]
