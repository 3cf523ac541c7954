"""Finding the modules whose hash a store holds. They are read, and never imported."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pipeline.plugins import loading, syntax
from pipeline.plugins.modules import Library, Source
from pipeline.released.changes import FIRST_HASH
from pipeline.released.reach import digest_of_texts


class Recovered(NamedTuple):
    hashed: list[Source]  # as they ran
    others: list[Source]  # what importing the target runs besides, such as a package's __init__.py
    lacks_values: bool  # The store's hash also covers values that no text shows.


def recover(target: str, recorded: Mapping[str, Any]) -> Recovered | None:
    """None if no modules here have the recorded hash."""
    loading.search_working_directory()
    library = Library(target.partition(".")[0])
    needed = library.importable(syntax.lineage(target)[:-1])
    # The hash starts from where the plug-in was defined, which its target may only import.
    candidates = [library.closure([name]) for name in needed]
    for digest, lacks_values in ((recorded.get("sha256"), False), (recorded.get(FIRST_HASH), True)):
        for modules in candidates:
            if digest_of_texts(source.text for source in modules.values()) == digest:
                others = [source for name, source in needed.items() if name not in modules]
                return Recovered(list(modules.values()), others, lacks_values)
    return None
