import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cfc.sampling import Streams, Use


@given(st.sampled_from(["uniform", "sobol"]), st.integers(0, 70), st.integers(1, 70))
def test_any_rows_are_those_of_one_stream(sampling, start, length):
    streams = Streams.of_run(3, 4)
    whole = streams.points(Use.FIT, 5, range(140), sampling)
    part = streams.points(Use.FIT, 5, range(start, start + length), sampling)
    np.testing.assert_array_equal(part, whole[start : start + length])


@pytest.mark.parametrize("sampling", ["uniform", "sobol"])
def test_seeds_runs_and_uses_share_no_point(sampling):
    draws = [
        Streams.of_run(seed, run).points(use, 1, range(8), sampling)
        for seed in (0, 1)
        for run in (0, 1)
        for use in Use
    ]
    assert len(np.unique(draws)) == np.size(draws)


def test_sobol_points_are_stratified():
    x = Streams.of_run(0, 0).points(Use.FIT, 4, range(64), "sobol")
    assert (np.sort((64 * x).astype(int), axis=0) == np.arange(64)[:, None]).all()
