"""A share of an experiment's trials, for a run of its own."""

from typing import NamedTuple


class Shard(NamedTuple):
    """Consecutive trials of the `total`. The shards' lengths differ by at most one.

    >>> [Shard(index, 3, 10).trials for index in range(3)]
    [range(0, 3), range(3, 6), range(6, 10)]
    """

    number: int  # shard.index
    among: int  # shard.count
    total: int

    @property
    def trials(self) -> range:
        return range(self.total * self.number // self.among, self.total * (self.number + 1) // self.among)

    @property
    def suffix(self) -> str:
        """Of its default store name."""
        return f"-shard{self.number}of{self.among}"

    def __str__(self) -> str:
        return f"shard {self.number} of {self.among} of {self.total:,} trials"
