import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from msdask.compiled import count_below, value_at

_ASCENDING = st.lists(st.integers(-20, 20), max_size=30).map(lambda some: np.sort(some) / 1.0)
_PLACES = st.integers(-44, 44).map(lambda halves: halves / 2)


@given(_ASCENDING, _PLACES)
def test_counting_matches_numpy(ascending, limit):
    assert count_below(ascending, limit) == np.searchsorted(ascending, limit)


@given(_ASCENDING.filter(len).map(np.unique), _PLACES)
def test_interpolating_matches_numpy(knots, place):
    values = np.sin(knots)
    assert abs(value_at(place, knots, values) - np.interp(place, knots, values)) < 1e-15
