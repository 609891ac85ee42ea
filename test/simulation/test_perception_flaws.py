"""Perception that is late or occluded, misses frames, changes ids and sees ghosts."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from av_planning.messages.objects import ObjectClass
from av_planning.messages.topics import CLASSIFIED_OBJECTS, OBJECTS
from av_planning.simulation.episode import Episode
from test.support import QUIET_SENSORS, scenario

PARKED = [{"name": f"at{x}", "kind": "car", "path": [[x, 4]]} for x in (20, 26, 60)]


def frames(seconds, actors=PARKED, faults=(), topic=OBJECTS, **sensors):
    """The time of arrival and the message, as a standing vehicle gets them."""
    keys = {"duration": seconds, "step": 0.1, "sensors": QUIET_SENSORS | sensors, "faults": list(faults)}
    episode, received = Episode(scenario(actors=actors, **keys)), []
    while not episode.done:
        received += [(episode.now, message) for sent_on, message in episode.observe()["ego"] if sent_on is topic]
        episode.advance()
    return received


def test_late_objects_keep_the_stamp_and_the_place_of_their_measurement():
    received = frames(3, [{"name": "car", "kind": "car", "path": [[20, 4], [99, 4]], "speed": 10}], object_latency=0.3)
    stamps = np.array([message.stamp for _, message in received])
    assert stamps == pytest.approx(np.arange(27) / 10)
    assert [now for now, _ in received][3:] == pytest.approx(stamps[3:] + 0.3)
    assert [message.x[0] for _, message in received] == pytest.approx(20 + 10 * stamps)


def test_misses_heading_noise_and_ghosts_have_their_rates():
    received = [message for _, message in frames(100, miss_rate=0.3, ghost_rate=2, object_yaw_noise=0.04)]
    counts = Counter(name for each in received for name in each.ids)
    assert [counts.pop(each["name"]) for each in PARKED] == pytest.approx([700] * 3, abs=3.5 * 14.5)
    assert set(counts.values()) == {1} and len(counts) == pytest.approx(200, abs=3.5 * 14)
    x, y, yaw = (np.concatenate([getattr(each, key) for each in received]) for key in ("x", "y", "yaw"))
    assert yaw.std() == pytest.approx(0.04, rel=0.06)
    assert np.all(np.abs(y[y != 4]) <= 1.75) and 0 < x[y != 4].min() < 10 and 235 < x.max() < 250


def test_ids_are_exchanged_or_new_and_stay_unique():
    received = [message for _, message in frames(100, id_swap_rate=0.3)]
    assert all(len(set(each.ids)) == 3 and each.x.tolist() == [20, 26, 60] for each in received)
    changes = [set(before.ids) == set(after.ids) for before, after in pairwise(received) if before.ids != after.ids]
    assert len(changes) == pytest.approx(90, abs=3.5 * 9.5) and 0.3 < np.mean(changes) < 0.7


def test_a_lost_track_hides_one_object_for_its_time():
    fault = {"kind": "lost_track", "station": "ego", "object": "at26", "start": 0.5, "duration": 1}
    for now, message in frames(2, faults=[fault]):
        assert message.ids == (["at20", "at60"] if 0.45 < now < 1.45 else ["at20", "at26", "at60"])


def test_classified_objects_have_their_class_and_a_velocity_that_is_not_tied_to_the_heading():
    sliding = {"name": "bike", "kind": "cyclist", "path": [[30, 9], [70, 39]], "speed": 5, "yaw": 2}
    [(_, seen)] = frames(0.1, [sliding, PARKED[0]], topic=CLASSIFIED_OBJECTS, classified=True, object_yaw_noise=0.1)
    assert seen.kinds == [ObjectClass.CYCLIST, ObjectClass.CAR] and seen.yaw[0] != 2
    assert (seen.vx, seen.vy) == (pytest.approx([4, 0]), pytest.approx([3, 0]))
    assert not frames(0.1, classified=True)


def edges(actor):
    turn, centre = np.exp(1j * actor["yaw"]), complex(*actor["path"][0])
    corners = [centre + turn * complex(x * actor["length"], y * actor["width"]) / 2 for x, y in CORNERS]
    return list(pairwise([*corners, corners[0]]))


CORNERS = (1, 1), (-1, 1), (-1, -1), (1, -1)


def seen_by_rays(actors):
    """Casts a ray from the origin just to each side of every corner, which finds every gap between the bodies."""
    starts, ends = np.array([edges(each) for each in actors]).reshape(-1, 2).T
    rays = np.outer(starts / np.abs(starts), np.exp([1e-9j, -1e-9j])).reshape(-1, 1)

    def cross(a, b):
        return (a.conjugate() * b).imag

    depth, share = (
        cross(starts, ends - starts) / cross(rays, ends - starts),
        cross(starts, rays) / cross(rays, ends - starts),
    )
    depth = np.where((depth > 0) & (share >= 0) & (share <= 1), depth, np.inf).reshape(len(rays), -1, 4).min(axis=2)
    wall = depth[:, [each["kind"] == "car" for each in actors]].min(axis=1, keepdims=True)
    return [
        each["name"]
        for each, hit in zip(actors, (np.isfinite(depth) & (depth <= wall)).any(axis=0), strict=True)
        if hit
    ]


@pytest.mark.parametrize("seed", range(8))
def test_occlusion_agrees_with_rays_cast_at_the_edges(seed):
    rng = np.random.default_rng(seed)
    cells = [(x, y) for x in range(-42, 43, 7) for y in range(-21, 22, 7) if y or abs(x) > 7]
    actors = [
        {"name": f"a{x}_{y}", "path": [[x + rng.random(), y + rng.random()]], "yaw": rng.uniform(-3, 3)}
        | (
            {"kind": "car", "length": 5.5, "width": 2}
            if rng.random() < 0.6
            else {"kind": "cyclist", "length": 2, "width": 0.5}
        )
        for x, y in rng.permutation(cells)[:50].tolist()
    ]
    [(_, message)] = frames(0.1, actors, occlusion=True)
    assert message.ids == seen_by_rays(actors)
    assert 10 < len(message.ids) < 45
