import numpy as np

from fdasyn_geo.planning.intervals import Intervals, margins_of, misses_of


def test_a_count_of_one_may_be_zero_however_close_the_large_counts_were():
    given = np.repeat([1.0, 12.0, 14.0], 30)
    right = np.concatenate([np.random.default_rng(0).poisson(1, 30), given[30:] + 1])
    margins = margins_of([{"flows": misses_of("flows", given, right, given)}])
    assert Intervals(margins, 1).around("flows", given[:1], given[:1])[0] == 0
