"""Bags whose objects are not in the frame of the states."""

from dataclasses import replace

import pytest

from av_planning.messages.objects import Objects
from av_planning.report.bag.messages import Bag
from test.bags import latched, overheard, write_bag
from test.report.test_bag_report import LOOP, assert_follows, read
from test.support import scenario


@pytest.fixture(scope="module")
def drive():
    loaded = scenario(**{**LOOP, "duration": 4})
    truth, heard = overheard(loaded)
    return truth, [*latched(loaded.station("ego")), *heard]


def in_base_frame(heard, placed):
    for name, topic, message in heard:
        if topic == "objects":
            yield name, topic, replace(message, x=0 * message.x + 1, y=0 * message.y, frame_id="base_link")
            yield from [(name, "objects_in_map", message)] * placed
        else:
            yield name, topic, message


def test_the_objects_that_the_vehicle_placed_are_drawn(tmp_path, drive):
    results = read(write_bag(tmp_path / "b", in_base_frame(drive[1], placed=True)))
    assert_follows(results.of("human"), drive[0].of("human"), metres=0.15)
    assert (results.notes, results.unjudged) == ([], [])


def test_objects_that_nobody_placed_are_left_out_with_a_note(tmp_path, drive):
    results = read(write_bag(tmp_path / "b", in_base_frame(drive[1], placed=False)))
    assert (list(results.world.names), results.unjudged) == (["ego"], ["collisions"])
    (note,) = results.notes
    assert "'base_link'" in note and "objects_in_map" in note


def test_the_map_frame_is_that_of_the_states_whatever_its_name(tmp_path, drive):
    heard = [entry for entry in drive[1] if entry[1] in ("state", "objects")]
    bag = Bag(write_bag(tmp_path / "b", heard, map_frame="world"))
    assert {each.frame_id for each in bag.namespaces["ego"].of(Objects)} == {"world"}


def test_classified_objects_are_drawn_too(tmp_path):
    loaded = scenario(**{**LOOP, "duration": 4, "sensors": {"classified": True}})
    truth, heard = overheard(loaded)
    assert {topic for _, topic, _ in heard if "objects" in topic} == {"classified_objects"}
    results = read(write_bag(tmp_path / "b", [*latched(loaded.station("ego")), *heard]))
    assert_follows(results.of("human"), truth.of("human"), metres=0.15)
