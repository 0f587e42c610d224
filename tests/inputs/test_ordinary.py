"""Ordinary files of every format, with clutter around the data, are never misread in silence."""

from collections import Counter

from tests.inputs.ordinary import draw
from tests.inputs.ordinary.reading import read


def test_ordinary_files(tmp_path):
    results = Counter()
    for seed in range(300):
        case = draw(seed, tmp_path)
        result, reason, of_layout, _ = read(vars(case) | {"arguments": case.arguments})
        assert result != "crashed", (seed, case.label, reason)
        assert result != "wrong" or of_layout, (seed, case.label, reason)
        results[result, bool(of_layout)] += not case.doubtful
    assert results["right", False] >= 0.95 * results.total()
    assert results["right", True] <= 0.01 * results.total()
