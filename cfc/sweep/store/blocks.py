"""The parts of a dataset that single files hold, and which parts are still missing."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

_NAME = re.compile(r"runs([0-9]+)-([0-9]+)_(?:rows([0-9]+)-([0-9]+)|m([0-9]+(?:-[0-9]+)*))\.h5")


class Block(NamedTuple):
    """For each of some runs, a range of rows, or a tuple of numbers of samples."""

    runs: range
    items: range | tuple[int, ...]

    @property
    def name(self) -> str:
        """The name of the file that holds it."""
        if isinstance(self.items, range):
            items = f"rows{self.items.start}-{self.items.stop}"
        else:
            items = "m" + "-".join(map(str, self.items))
        return f"runs{self.runs.start}-{self.runs.stop}_{items}.h5"

    @property
    def size(self) -> int:
        """The number of items of all its runs."""
        return len(self.runs) * len(self.items)

    @property
    def rows(self) -> range:
        """The items of a block of points or matrices."""
        assert isinstance(self.items, range)
        return self.items

    @classmethod
    def named(cls, name: str) -> "Block | None":
        """Return the block that a file's name describes, if it describes one."""
        if not (match := _NAME.fullmatch(name)):
            return None
        runs = range(int(match[1]), int(match[2]))
        if match[5]:
            return cls(runs, tuple(map(int, match[5].split("-"))))
        return cls(runs, range(int(match[3]), int(match[4])))

    def meets(self, other: "Block") -> bool:
        """Say whether two blocks have something in common."""
        if not _overlap(self.runs, other.runs):
            return False
        if isinstance(self.items, range) and isinstance(other.items, range):
            return _overlap(self.items, other.items)
        return not set(self.items).isdisjoint(other.items)


def _overlap(left: range, right: range) -> bool:
    return max(left.start, right.start) < min(left.stop, right.stop)


def _between_ends(ranges: Iterable[range]) -> Iterator[range]:
    ends = sorted({end for part in ranges for end in (part.start, part.stop)})
    return itertools.starmap(range, itertools.pairwise(ends))


def _absent(wanted: Sequence[Block], held: Sequence[Block]) -> list[range | tuple[int, ...]]:
    """Return the items that are wanted and not held, for one run."""
    rows = [block.items for block in (*wanted, *held) if isinstance(block.items, range)]
    if not rows:
        samples = {m for block in wanted for m in block.items}
        samples -= {m for block in held for m in block.items}
        return [tuple(sorted(samples))] if samples else []

    def lacking(part: range) -> bool:
        within = [any(part.start in block.items for block in group) for group in (wanted, held)]
        return within == [True, False]

    groups = (list(parts) for gap, parts in itertools.groupby(_between_ends(rows), lacking) if gap)
    return [range(parts[0].start, parts[-1].stop) for parts in groups]


def missing(wanted: Sequence[Block], held: Sequence[Block]) -> list[Block]:
    """Return disjoint blocks that hold exactly what is wanted and not held."""
    wanted = list(dict.fromkeys(wanted))

    def gaps(runs: range) -> list[range | tuple[int, ...]]:
        mine = [[block for block in group if runs.start in block.runs] for group in (wanted, held)]
        return _absent(*mine)

    found = []
    spans = _between_ends(block.runs for block in (*wanted, *held))
    for absent, group in itertools.groupby(spans, gaps):
        parts = list(group)
        found += [Block(range(parts[0].start, parts[-1].stop), items) for items in absent]
    return found


def by_runs(block: Block, most: float) -> list[Block]:
    """Cut a block into near-equal ones of at most so many runs, or of one."""
    size = len(block.runs)
    parts = -(-size // max(int(min(most, size)), 1))
    ends = [block.runs.start + size * part // parts for part in range(parts + 1)]
    return [Block(range(*pair), block.items) for pair in itertools.pairwise(ends)]
