import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nadc_core import sphere
from nadc_core.collocation.search import Points, Tree


def cloud(random, count, centre, spread, margin=0):
    vectors = sphere.normalise(sphere.to_vectors(*centre) + random.normal(0, spread, (count, 3)))
    times = random.integers(0, 20, count).astype(float)
    return Points(vectors, times - margin, times + margin)


@settings(max_examples=40)
@given(
    sizes=st.tuples(st.integers(0, 150), st.integers(0, 150)),
    centre=st.sampled_from([(90, 0), (0, 180), (-90, 0), (0, 0), (35, 45)]),
    spread=st.sampled_from([0, 1e-5, 0.02, 3]),
    reach_km=st.sampled_from([0, 0.05, 100, 9000, np.inf]),
    margin=st.sampled_from([0, 3, np.inf]),
)
def test_the_tree_finds_what_comparing_all_with_all_does(sizes, centre, spread, reach_km, margin):
    random = np.random.default_rng(sizes)
    queries, points = cloud(random, sizes[0], centre, spread, margin), cloud(random, sizes[1], centre, spread)
    distance = sphere.distance_km(queries.vectors[:, None], points.vectors)
    in_time = (queries.earliest[:, None] <= points.latest) & (queries.latest[:, None] >= points.earliest)
    expected = in_time & (distance <= reach_km)
    found = np.zeros((2, *sizes), int)
    for nearest in (False, True):
        for batch in Tree(points).near(queries, reach_km, nearest=nearest):
            np.add.at(found[int(nearest)], batch, 1)
    np.testing.assert_array_equal(found[0], expected)
    assert (found[1] <= expected).all()
    least = [np.min(distance, axis=1, where=mask > 0, initial=np.inf) for mask in (found[1], expected)]
    np.testing.assert_array_equal(*least)


class Counted(np.ndarray):
    boxes = 0

    def take(self, indices, axis):
        Counted.boxes += len(indices)
        return np.asarray(self).take(indices, axis)


@pytest.mark.slow
@pytest.mark.parametrize(("other", "nearest"), [((50, 0), False), ((50, 0), True), ((0, 60), True)])
def test_the_work_grows_with_the_points_and_not_with_their_product(other, nearest):
    work = []
    for count in (1000, 16000):
        random, Counted.boxes = np.random.default_rng(0), 0
        tree = Tree(cloud(random, count, (50, 0), 0.1))
        tree._levels = [level.view(Counted) for level in tree._levels]
        queries = cloud(random, count, other, 0.1, margin=np.inf)
        assert list(tree.near(queries, np.inf if nearest else 2000 / count**0.5, nearest=nearest))
        work.append(Counted.boxes)
    assert 16 < work[1] / work[0] < 40
