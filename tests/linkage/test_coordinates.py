import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from linkage.comparing.places import RADII, Relation, relate
from linkage.coordinates import cubes, points
from linkage.fellegi_sunter.free_pairs import NOBODY, PairCounter
from linkage.pairs import Pairs
from tests.linkage.people import records

DEGREE = 111_195


def test_a_degree_of_longitude_is_half_as_long_at_sixty_north():
    here, east, north = points(np.array([[60, 10], [60, 10.01], [60.01, 10]]))
    assert np.linalg.norm([east - here, north - here], axis=1) == pytest.approx([DEGREE / 200, DEGREE / 100], rel=1e-4)


@given(st.floats(-89, 89), st.floats(-180, 180), st.floats(0, 6.3))
@example(41.977, -87.6, 0)
def test_two_points_a_quarter_of_a_side_apart_share_a_cube_anywhere(latitude, longitude, bearing):
    step = 99 / DEGREE * np.array([np.sin(bearing), np.cos(bearing) / np.cos(np.radians(latitude))])
    start = np.array([latitude, longitude])
    near, nearer, far = (cubes(points(np.array([start, start + times * step])), 400) for times in (1, 0.3, 8))
    assert (near[:, 0] == near[:, 1]).any()
    assert (nearer[:, 0] == nearer[:, 1]).any()
    assert not (far[:, 0] == far[:, 1]).any()


def test_pairs_at_each_distance_and_of_movers_are_counted_as_if_every_pair_were_listed():
    random = np.random.default_rng(1)
    left, right = (
        records(
            {"latitude": random.random(300) / 25, "longitude": random.random(300) / 25, "last_name": "Ho"}
            | {"residence_status": random.choice(["non_mover", "in_mover"], 300, p=[1 - moved, moved])}
        )
        for moved in (0.2, 0)
    )
    pairs = Pairs(left, right, *np.divmod(np.arange(300 * 300), 300))
    listed = np.bincount(relate(pairs), minlength=len(Relation))
    assert listed[[*RADII, Relation.MOVED_IN_FROM_ELSEWHERE]].all()
    counted = PairCounter(left, right, NOBODY).count(np.ones(300), np.ones(300), np.zeros(len(Relation)))
    assert counted == pytest.approx(listed, rel=0.1)
