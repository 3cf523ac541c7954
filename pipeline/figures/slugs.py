"""Labels in characters that mean nothing to a file system, a spreadsheet or TeX's parser of tables."""

import re
import unicodedata
from collections.abc import Iterable

from pipeline.results.names import Label, distinct_names

_UNSAFE = re.compile(r"[^A-Za-z0-9._-]")
_LONGEST = 40  # characters, so that a file's name has room for several


def slug(value: object) -> str:
    """Return a value as part of the name of a file or a column. Different values may have the same slug."""
    return _UNSAFE.sub("_", str(value))[:_LONGEST]


def spelled(value: object) -> str:
    """Return a slug that has words for the signs that `slug` drops, and both ends of a long text.

    >>> spelled("α"), spelled("Δ = +3 dB")
    ('alpha', 'Delta_equals_plus3_dB')
    """
    text = _UNSAFE.sub(lambda found: _word_for(found[0]), str(value))
    return text if len(text) <= _LONGEST else text[: _LONGEST // 2] + text[-_LONGEST // 2 :]


def slugs(values: Iterable[Label]) -> dict[Label, str]:
    """Return a slug of its own for each value."""
    return distinct_names(values, slug, spelled)


def _word_for(character: str) -> str:
    """Return the last word of a character's Unicode name, such as "GREEK SMALL LETTER ALPHA"."""
    if character.isspace():
        return "_"
    word = unicodedata.name(character, f"U{ord(character):X}").removesuffix(" SIGN").split()[-1]
    return word.capitalize() if character.isupper() else word.lower()
