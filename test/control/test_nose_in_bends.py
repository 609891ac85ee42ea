"""The nose runs outside the rear axle's path, so a bend leaves less room in the lane than the straight before it."""

import math

import pytest

from test.support import assert_safe, csv_text, drive, scenario


@pytest.mark.parametrize("side", [1, -1])
def test_one_that_has_moved_over_is_back_before_a_tight_bend(side):
    arc = [(60 + 11 * math.sin(s / 11), side * 11 * (1 - math.cos(s / 11))) for s in range(17)]
    away = [(arc[-1][0], arc[-1][1] + side * s) for s in range(1, 30)]
    files = {"road.csv": csv_text("x,y", [*((x, 0) for x in range(60)), *arc, *away])}
    person = {"name": "person", "kind": "pedestrian", "path": [[56, side * 1.9]]}
    results = drive(
        scenario(files, road={"file": "road.csv", "speed_limit": 6}, actors=[person], duration=25, step=0.1)
    )
    assert_safe(results)
    assert results.of("ego")["s"][-1] > 80


@pytest.mark.parametrize("side", [1, -1])
def test_one_that_moves_to_the_inside_with_late_steering_still_turns_in_on_time(side):
    arc = [(60 + 8 * math.sin(s / 8), side * 8 * (1 - math.cos(s / 8))) for s in range(13)]
    away = [(arc[-1][0] + 0.07 * s, arc[-1][1] + side * s) for s in range(1, 30)]
    files = {"road.csv": csv_text("x,y", [*((x, 0) for x in range(60)), *arc, *away])}
    outside = [60 + 10.3 * math.sin(0.3), side * (8 - 10.3 * math.cos(0.3))]
    keys = {"actors": [{"name": "person", "kind": "pedestrian", "path": [outside]}], "true_body": {"steer_delay": 0.26}}
    results = drive(scenario(files, road={"file": "road.csv", "speed_limit": 8}, duration=18, step=0.1, **keys))
    assert_safe(results)
    assert (-side * results.of("ego")["d"]).max() < 0.1
