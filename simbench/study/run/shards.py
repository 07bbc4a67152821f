"""Which replicates belong to which shard. That never depends on their total, so shards can be extended."""

import re
from dataclasses import dataclass

from simbench.errors import InputError
from simbench.study.store.ranges import Range, merge

_FIRST_BAND = 16
_BLOCKS_PER_SHARD = 4  # in each band: more would balance better, and cut the stored results finer


@dataclass(frozen=True)
class Shard:
    index: int = 1
    count: int = 1

    @classmethod
    def parse(cls, shard: "str | tuple[int, int] | None") -> "Shard":
        if shard is None:
            return cls()
        text = shard if isinstance(shard, str) else "/".join(map(str, shard))
        found = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
        if not found or not 1 <= int(found[1]) <= int(found[2]):
            raise InputError(f"A shard is I/K with I from 1 to K, such as 2/8, not {text!r}.")
        return cls(int(found[1]), int(found[2]))

    def __str__(self) -> str:
        return f"shard {self.index}/{self.count}" if self.count > 1 else "the whole study"

    @property
    def tag(self) -> str:
        return f"shard-{self.index}-of-{self.count}"

    def owns_cell(self, position: int) -> bool:
        """With a stopping rule a cell is not divided: its next checkpoint needs all its replicates."""
        return position % self.count == self.index - 1

    def ranges(self, cell_id: str, replicates: int) -> list[Range]:
        """Replicate numbers fall into bands that double in length; each band is dealt out in blocks."""
        if self.count == 1:
            return [(0, replicates)]
        owned, start, stop, turn = [], 0, _FIRST_BAND, int(cell_id, 16)
        while start < replicates:
            length = -(-(stop - start) // (_BLOCKS_PER_SHARD * self.count))
            blocks = range(start, stop, length)
            own = blocks[(self.index - 1 - turn) % self.count :: self.count]
            owned += [(first, min(first + length, stop, replicates)) for first in own if first < replicates]
            start, stop, turn = stop, 2 * stop, turn + len(blocks)
        return merge(owned)
