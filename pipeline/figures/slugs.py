"""Labels in characters that mean nothing to a file system, a spreadsheet or TeX's parser of tables."""

import re
import unicodedata
from collections.abc import Iterable

from pipeline.results.names import Label, distinct_names

_UNSAFE = re.compile(r"[^A-Za-z0-9._-]")
_LONGEST = 40  # characters, so that a file's name has room for several


def slug(value: object) -> str:
    """A value as part of the name of a file or a column. Different values may have the same slug."""
    return _UNSAFE.sub("_", str(value))[:_LONGEST]


def spelled(value: object) -> str:
    """A slug that has words for the signs that `slug` drops, and both ends of a long text.

    >>> spelled("α"), spelled("Δ = +3 dB")
    ('alpha', 'Delta_equals_plus3_dB')
    """
    text = _UNSAFE.sub(lambda found: _word_for(found[0]), str(value))
    return text if len(text) <= _LONGEST else text[: _LONGEST // 2] + text[-_LONGEST // 2 :]


def slugs(values: Iterable[Label]) -> dict[Label, str]:
    """A slug of its own for each value."""
    return distinct_names(values, slug, spelled)


def _word_for(character: str) -> str:
    """The last word of its name in Unicode, which is "GREEK SMALL LETTER ALPHA" or "PLUS SIGN"."""
    if character.isspace():
        return "_"
    word = unicodedata.name(character, f"U{ord(character):X}").removesuffix(" SIGN").split()[-1]
    return word.capitalize() if character.isupper() else word.lower()
