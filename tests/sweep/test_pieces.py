from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st

from cfc.sweep.pieces import Piece, by_runs, missing

RANGES = st.builds(lambda a, n: range(a, a + n), st.integers(0, 8), st.integers(1, 6))
SAMPLES = st.sets(st.integers(1, 8), min_size=1).map(sorted).map(tuple)


def cells(pieces):
    return Counter((run, item) for piece in pieces for run in piece.runs for item in piece.items)


@settings(max_examples=200)
@given(st.data(), st.sampled_from([RANGES, SAMPLES]), st.floats(0, 9))
def test_the_missing_pieces_are_exactly_what_is_lacking(data, items, most):
    wanted, held = (data.draw(st.lists(st.builds(Piece, RANGES, items), max_size=4)) for _ in "ab")
    found = [part for piece in missing(wanted, held) for part in by_runs(piece, most)]
    assert cells(found) == Counter(set(cells(wanted)) - set(cells(held)))
    assert all(Piece.named(piece.name) == piece for piece in found)
    assert not any(piece.meets(other) for piece in found for other in held)
