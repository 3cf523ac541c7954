"""Short names for a user's labels, such that no two labels share one."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

Label = TypeVar("Label", bound=Hashable)


def distinct_names(
    labels: Iterable[Label], short: Callable[[Label], str], full: Callable[[Label], str] = str
) -> dict[Label, str]:
    """Give each label its `short` name, or its `full` one where several share that, or else a number.

    >>> distinct_names([1.01, 1.02, 2.01], "{:.1f}".format)
    {1.01: '1.01', 1.02: '1.02', 2.01: '2.0'}
    """
    names = {label: short(label) for label in labels}
    uses = Counter(names.values())
    taken = {name.casefold() for name, count in uses.items() if count == 1}
    for label, name in names.items():
        if uses[name] > 1:
            names[label] = claim(full(label), taken)
    return names


def claim(name: str, taken: set[str]) -> str:
    """Return the name, with a number if it is taken. Case makes no difference, as in some file systems.

    >>> taken = set()
    >>> claim("mW", taken), claim("MW", taken)
    ('mW', 'MW_2')
    """
    free, number = name, 1
    while free.casefold() in taken:
        number += 1
        free = f"{name}_{number}"
    taken.add(free.casefold())
    return free
