"""A sample of the study of managers in place of the lights, on the real network."""

import pytest

from benchmarks.maps.district import Run, drive, figures, scenario_keys
from benchmarks.maps.managers import free_time
from test.support import data_file

pytest.importorskip("libsumo")


def test_the_first_trips_get_through_seven_managers_and_cars_share_the_junctions():
    data_file("junction")
    run = Run(1.0, minutes=0.3)
    results = drive(scenario_keys(run) | {"junctions": [{"all": "lights"}]})
    ours, world = figures(results), results.world
    assert (len(world.junctions), world.signals) == (7, {})
    assert ours["all"]["through"] == ours["all"]["due"] > 15
    assert (ours["collisions_of_ours"], ours["other_offences_of_ours"]) == (0, 0)
    assert 1.0 < ours["all"]["time_s"] / free_time(run) < 2.0
    routes = [each.route for each in world.participants]
    alone = [route.junction(p.junction).movements[p.movement].alone for route in routes for p in route.passages]
    assert sum(alone) < 0.2 * len(alone)
