import math
from dataclasses import replace

import numpy as np
import pytest

from av_planning.components.planners.siren import SirenListener
from av_planning.messages.siren import Siren
from av_planning.messages.state import VehicleState
from av_planning.planning.lane_free.emergency import NO_CORRIDOR, Corridor
from test.support import assert_safe, drive, scenario

HEARD = Siren(10.0, "ambulance", 1.5, 100.0, 0.0, 0.0, 40.0, 6.2, 300.0, 1.0, 3.0, True, 0.1)


def asked(*sirens, s=200.0, now=10.0):
    listener = SirenListener(scenario().station("ego").context)
    for siren in sirens:
        listener.on_siren(siren, 10.0)
    return listener.corridor(VehicleState(now, s=s)), listener.complaint


def test_a_siren_holds_ahead_and_alongside_until_it_expires():
    for where in ({}, {"s": 100.0}, {"s": 395.0}, {"now": 11.4}):
        assert asked(HEARD, **where)[0] == Corridor(1.0, 3.0, True, 0.1)
    for where in ({"s": 85.0}, {"s": 410.0}, {"now": 11.6}):
        assert asked(HEARD, **where)[0] == NO_CORRIDOR
    assert asked(replace(HEARD, lifetime=1e9, speed=0.0), now=21.0)[0] == NO_CORRIDOR


@pytest.mark.parametrize("change", [{"yaw": math.pi}, {"y": 20.0}, {"stamp": 60.0}, {"x": 1e11, "reach": 1e11}])
def test_a_siren_from_elsewhere_is_ignored(change):
    assert asked(replace(HEARD, **change)) == (NO_CORRIDOR, "")


@pytest.mark.parametrize("change", [{"x": math.nan}, {"corridor_width": -1.0}, {"reach": math.inf}])
def test_a_damaged_siren_is_dropped_by_name(change):
    corridor, complaint = asked(replace(HEARD, **change))
    assert corridor == NO_CORRIDOR
    assert next(iter(change)) in complaint


def test_the_newest_message_of_the_nearest_sender_counts():
    late, further = replace(HEARD, stamp=9.9, corridor_d=-1.0), replace(HEARD, sender="fire", x=20.0, corridor_d=0.0)
    assert asked(HEARD, late, further)[0].d == 1.0


def test_a_convoy_gets_the_corridor_of_its_widest_vehicle():
    wider = replace(HEARD, sender="fire", x=20.0, corridor_d=0.8, corridor_width=3.5)
    assert asked(HEARD, wider)[0] == Corridor(0.8, 3.5, True, 0.1)
    assert asked(HEARD, replace(wider, corridor_d=-3.0))[0] == Corridor(1.0, 3.0, True, 0.1)


@pytest.mark.parametrize(("strategy", "gives_way"), [("left_corridor", True), ("faster", False)])
def test_on_lanes_the_motorway_planner_gives_way(strategy, gives_way):
    ambulance = {"emergency": {"enabled": True, "strategy": strategy}}
    car = {"motorway": {"enabled": True}, "longitudinal": {"cruise_speed": 25}}
    results = drive(
        scenario(
            duration=30,
            step=0.1,
            road={"length": 3000, "lanes": 2, "speed_limit": 36},
            vehicles=[
                {"name": "ambulance", "lane": 1, "speed": 36, "settings": ambulance},
                {"name": "car", "lane": 1, "at": 280, "speed": 25, "settings": car},
            ],
            radio={"loss": 0.3, "delay": 0.1},
        )
    )
    assert_safe(results)
    moved_at = np.append(results.of("car")["t"][results.of("car")["d"] < 0], math.inf)[0]
    assert (moved_at < 6) == gives_way
    assert (results.of("ambulance")["speed"].min() > 33) == gives_way
