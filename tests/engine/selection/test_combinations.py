from itertools import combinations, pairwise
from math import comb

import numpy as np
import pytest

from app.engine.selection.combinations import Combinations, planned


@pytest.mark.parametrize(("pool", "size"), [(0, 0), (5, 0), (5, 1), (5, 5), (9, 4), (12, 7)])
def test_any_split_into_ranges_gives_every_combination_once_and_in_order(pool, size):
    members = tuple(range(10, 10 + 2 * pool, 2))
    space = Combinations(fixed=(3, 1), pool=members, size=size)
    cuts = sorted({0, space.count, *np.random.default_rng(pool).integers(0, space.count, 6).tolist()})
    found = [item for first, end in pairwise(cuts) for item in space.between(first, end)]
    assert found == [(3, 1, *chosen) for chosen in combinations(members, size)]


def test_the_last_rank_of_a_huge_space_is_reached_directly():
    space = Combinations(fixed=(), pool=tuple(range(200)), size=15)
    assert space.at(comb(200, 15) - 1) == tuple(range(185, 200))


def test_a_beam_fits_a_combination_once_however_many_parents_lead_to_it():
    space = Combinations(fixed=(9,), pool=(0, 1, 2), size=2, parents=((1,), (0,)))
    assert list(space.between(0, space.count)) == [(9, 0, 1), (9, 0, 2), (9, 1, 2)]


def test_the_planned_counts():
    assert planned(27, 6, None) == 296_010
    assert planned(27, 3, 5) == 27 + 5 * 26 + 5 * 25
