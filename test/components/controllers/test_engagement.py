"""Who is driving: engaging, a take-over, and the hand-back."""

import numpy as np
import pytest

from av_planning.components.controllers.command_gate import EMERGENCY_STOP, NOT_ENGAGED
from av_planning.messages.topics import CMD_VEL, COMMAND, CONTROL_MODE
from test.components.outside_drive import Drive, context_on
from test.outside_base.judge import judge, trace
from test.outside_base.plant import CAR, Demand
from test.outside_base.road import Road
from test.outside_base.sensors import MAP, Detector, Odometer
from test.outside_base.world import World
from test.support import drive, scenario

STRAIGHT = Road.from_pieces([(900, 0)], spacing=10)
SENSORS = [Odometer(latency=0.1, frame=MAP), Detector()]
WAITING = context_on(STRAIGHT, gate={"auto_engage": False})


def test_it_sends_nothing_until_it_is_engaged():
    run = Drive(World(CAR, STRAIGHT, SENSORS), WAITING)
    gate = run.component("command_gate")
    assert "nothing received yet" in gate.obstacle_to_engaging(run.now)
    run.run(3)
    assert (run.on(CMD_VEL), run.on(COMMAND), gate.health[1]) == ([], [], NOT_ENGAGED)
    assert gate.obstacle_to_engaging(run.now) == ""
    run.hand_over(True)
    verdict = judge(run.run(4).world)
    assert (run.speed > 4, verdict.max_accel < 1.7, verdict.max_jerk < 3.5) == (True, True, True)
    assert (run.on(CONTROL_MODE)[-1][1].engaged, gate.health[1]) == (True, "")


@pytest.mark.parametrize("takes", ["speed", "accel"])
@pytest.mark.parametrize("driver", [Demand(speed=8, steer=0.0), Demand(accel=-0.8, steer=0.001)], ids=str)
def test_a_driver_takes_over_and_hands_back_without_a_jolt(takes, driver):
    world = World(CAR, STRAIGHT, SENSORS)
    run = Drive(world, context_on(STRAIGHT), takes).run(16)  # it learns the base's error of speed meanwhile
    run.hand_over(False)
    world.plant.manual = driver
    assert run.run(5).on(COMMAND, since=16.01) == run.on(CMD_VEL, since=16.01) == []
    run.hand_over(True)
    run.run(0.1)
    world.plant.manual = None
    verdict, after = judge(run.run(6).world, since=20.5), trace(world, since=20.5)
    assert (verdict.max_jerk < 4, verdict.max_accel < 1.7, verdict.max_decel < 1.1) == (True, True, True), verdict
    assert np.abs(np.diff((after.speed * after.yaw_rate)[::40])).max() / 0.2 < 3
    assert (run.speed > 13, judge(world, since=26).max_offset < 0.1) == (True, True)


def test_a_take_over_outlives_a_restart_of_the_gate_and_an_emergency_stop_still_brakes():
    run = Drive(World(CAR, STRAIGHT, SENSORS), context_on(STRAIGHT)).run(2)
    run.hand_over(False)
    restarted = type(gate := run.component("command_gate"))(gate.context)
    restarted.persistent_state = gate.persistent_state
    assert (restarted.engaged, restarted.emergency_stop, restarted.shut_down(run.now)[1:]) == (False, False, ())
    (_, command), *_ = restarted.set_emergency_stop(True, run.now)
    assert (command.accel, command.fault) == (-6, EMERGENCY_STOP)
    restarted.set_emergency_stop(False, run.now)
    assert not restarted.engaged


def test_a_simulation_of_the_same_vehicle_file_sets_off_by_itself():
    assert drive(scenario(duration=3, settings={"gate": {"auto_engage": False}})).of("ego")["speed"][-1] > 2
