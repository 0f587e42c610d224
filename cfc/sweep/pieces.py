"""The parts of a product that single files hold, and which parts are still missing."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

_NAME = re.compile(r"runs([0-9]+)-([0-9]+)_(?:rows([0-9]+)-([0-9]+)|m([0-9]+(?:-[0-9]+)*))\.h5")


class Piece(NamedTuple):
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
    def rows(self) -> range:
        """The items of a piece of points or matrices."""
        assert isinstance(self.items, range)
        return self.items

    @classmethod
    def named(cls, name: str) -> "Piece | None":
        """Return the piece that a file's name describes, if it describes one."""
        if not (match := _NAME.fullmatch(name)):
            return None
        runs = range(int(match[1]), int(match[2]))
        if match[5]:
            return cls(runs, tuple(map(int, match[5].split("-"))))
        return cls(runs, range(int(match[3]), int(match[4])))

    def meets(self, other: "Piece") -> bool:
        """Say whether two pieces have something in common."""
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


def _absent(wanted: Sequence[Piece], held: Sequence[Piece]) -> list[range | tuple[int, ...]]:
    """Return the items that are wanted and not held, for one run."""
    rows = [piece.items for piece in (*wanted, *held) if isinstance(piece.items, range)]
    if not rows:
        samples = {m for piece in wanted for m in piece.items}
        samples -= {m for piece in held for m in piece.items}
        return [tuple(sorted(samples))] if samples else []

    def lacking(part: range) -> bool:
        within = [any(part.start in piece.items for piece in group) for group in (wanted, held)]
        return within == [True, False]

    groups = (list(parts) for gap, parts in itertools.groupby(_between_ends(rows), lacking) if gap)
    return [range(parts[0].start, parts[-1].stop) for parts in groups]


def missing(wanted: Sequence[Piece], held: Sequence[Piece]) -> list[Piece]:
    """Return disjoint pieces that hold exactly what is wanted and not held."""
    wanted = list(dict.fromkeys(wanted))

    def gaps(runs: range) -> list[range | tuple[int, ...]]:
        mine = [[piece for piece in group if runs.start in piece.runs] for group in (wanted, held)]
        return _absent(*mine)

    found = []
    spans = _between_ends(piece.runs for piece in (*wanted, *held))
    for absent, group in itertools.groupby(spans, gaps):
        parts = list(group)
        found += [Piece(range(parts[0].start, parts[-1].stop), items) for items in absent]
    return found


def by_runs(piece: Piece, most: float) -> list[Piece]:
    """Cut a piece into near-equal ones of at most so many runs, or of one."""
    size = len(piece.runs)
    parts = -(-size // max(int(min(most, size)), 1))
    ends = [piece.runs.start + size * part // parts for part in range(parts + 1)]
    return [Piece(range(*pair), piece.items) for pair in itertools.pairwise(ends)]
