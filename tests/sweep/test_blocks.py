from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st

from cfc.sweep.store.blocks import Block, by_runs, missing

RANGES = st.builds(lambda a, n: range(a, a + n), st.integers(0, 8), st.integers(1, 6))
SAMPLES = st.sets(st.integers(1, 8), min_size=1).map(sorted).map(tuple)


def cells(blocks):
    return Counter((run, item) for block in blocks for run in block.runs for item in block.items)


@settings(max_examples=200)
@given(st.data(), st.sampled_from([RANGES, SAMPLES]), st.floats(0, 9))
def test_the_missing_pieces_are_exactly_what_is_lacking(data, items, most):
    wanted, held = (data.draw(st.lists(st.builds(Block, RANGES, items), max_size=4)) for _ in "ab")
    found = [part for block in missing(wanted, held) for part in by_runs(block, most)]
    assert cells(found) == Counter(set(cells(wanted)) - set(cells(held)))
    assert all(Block.named(block.name) == block for block in found)
    assert not any(block.meets(other) for block in found for other in held)
