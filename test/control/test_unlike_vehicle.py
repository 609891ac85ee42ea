"""Vehicles that are not as described. The simulator's true state is the judge."""

import math
from dataclasses import replace

import numpy as np
import pytest

from av_planning.control.lateral.tracking_limit import TrackingLimit
from av_planning.control.longitudinal.rt_cacc import LongitudinalParameters
from av_planning.messages.commands import SteeringReport
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import COMMAND, ODOM, STEERING_REPORT, STEERING_RESPONSE
from av_planning.model.vehicle import Body
from av_planning.simulation.in_process import InProcess
from benchmarks.safety.unlike_vehicle import BRAKES, start, steer, stop, unreported_swerve
from test.components.outside_drive import Drive, context_on
from test.outside_base.judge import judge
from test.outside_base.plant import CAR, Demand
from test.outside_base.road import Road
from test.outside_base.sensors import MAP, Detector, Odometer
from test.outside_base.world import World
from test.support import assert_safe, csv_text, drive, scenario

NO_PLANNER = {"glosa": {"enabled": False}}
UNLIKE = {"steer_offset": math.radians(3), "understeer": math.radians(3.7), "steer_delay": 0.27}


def road_of(*pieces):
    """Each is a length, and the curvature at its start and its end."""
    heading = 0.1 * np.cumsum(np.concatenate([np.linspace(a, b, round(10 * way)) for way, a, b in pieces]))
    points = 0.1 * np.cumsum(np.exp(1j * heading))[::10]
    return {"road.csv": csv_text("x,y", zip(points.real.round(4), points.imag.round(4), strict=True))}


def reasons(results):
    return " ".join(alert["reason"] for alert in results.summary()["alerts"])


@pytest.mark.parametrize(
    "job", [(130, 3, 0, 0), (130, 0, 4, 0), (130, 0, 0, 0.3), (130, 3, 4, 0.3), (50, 3, 2.2, 0.17)], ids=str
)
def test_it_holds_its_lane_with_an_offset_understeer_and_dead_time(job):
    found = steer((*job, 0))
    assert (found["error"] < 0.4, found["top"] > 0.97 * job[0], found["through"]) == (True, True, True), found


@pytest.mark.parametrize("delay", [0.17, 0.3])
def test_so_it_does_where_the_tyres_slip_and_the_steering_gives_less_at_speed(delay):
    assert steer((130, 0, 4, delay, 200))["error"] < 0.4  # both draw the dynamic plant


@pytest.mark.parametrize("brakes", list(BRAKES)[1:])
@pytest.mark.parametrize(("kmh", "what"), [(130, "late sight"), (90, "braking leader"), (50, "red light")])
def test_its_first_stop_succeeds_on_weak_brakes_a_wet_road_or_a_slope(kmh, brakes, what):
    found = stop((kmh, brakes, what, 0))
    assert (found["gap"] > 0, found["stands"]) == (True, True), found


def test_a_true_description_is_left_as_it_is():
    files = road_of((120, 0, 0), (60, 0.02, 0.02), (60, -0.03, -0.03), (60, 0, 0))
    simulation = InProcess(scenario(files, road={"file": "road.csv"}, plant="dynamic", step=0.1, duration=35))
    assert reasons(simulation.run()) == ""
    assert not any(each.persistent_state for each in simulation.buses["ego"].components)


@pytest.mark.parametrize(
    ("body", "setting"),
    [
        ({"steer_offset": 0.1}, "lateral.steer_offset"),
        ({"understeer": 0.14}, "chassis.front_stiffness"),
        ({"steer_delay": 0.55}, "raise lateral.delay"),
    ],
)
def test_an_estimate_at_its_limit_slows_the_vehicle_and_names_the_setting(body, setting):
    results = drive(scenario(road={"length": 2000, "speed_limit": 24}, true_body=body, step=0.1, duration=25))
    assert_safe(results)
    assert (setting in reasons(results), results.of("ego")["speed"][-1] < 13) == (True, True), reasons(results)


def test_a_declared_offset_lets_it_start_at_speed():
    keys = {"road": {"length": 2000, "speed_limit": 36}, "vehicles": [{"name": "ego", "speed": 36}], "duration": 8}
    keys["sensors"] = {"steering_report": False}
    loaded = scenario(true_body={"steer_offset": 0.05}, settings={"lateral": {"steer_offset": 0.05}}, step=0.1, **keys)
    assert np.abs(drive(loaded).of("ego")["d"]).max() < 0.1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("body", [(3, 0, 0), (3, 0, 0.3), (3, 4, 0.3)], ids=str)
def test_so_does_a_base_that_reports_its_steering(body, seed):
    assert start((130, *body, True, seed))["error"] < 0.25


@pytest.mark.parametrize(("kmh", "offset", "delay"), [(43, 3, 0.17), (72, 0.75, 0.3), (130, 1, 0), (130, 1, 0.3)])
def test_without_a_report_the_swerve_is_little_more_than_the_dead_time_causes(kmh, offset, delay):
    errors = [start((kmh, offset, 0, delay, False, seed))["error"] for seed in range(2)]
    assert 0.05 < max(errors) < unreported_swerve(kmh, offset, delay) + 0.2


@pytest.mark.parametrize("plant", ["kinematic", "dynamic"])
def test_a_start_in_a_bend_without_a_report_is_not_taken_for_somebody_elses_steering(plant):
    keys = {"road": {"length": 6500, "closed": True, "speed_limit": 20}, "vehicles": [{"name": "ego", "speed": 20}]}
    keys |= {"true_body": {"steer_offset": -0.013, "steer_delay": 0.22}, "sensors": {"steering_report": False}}
    assert np.abs(drive(scenario(plant=plant, duration=5, **keys)).of("ego")["d"]).max() < 0.25


@pytest.mark.parametrize(("reported", "offset", "most"), [(True, 0.05, 0.1), (False, 0.007, 0.25)])
def test_it_takes_over_at_speed_from_a_driver_who_has_trimmed_the_wheel(reported, offset, most):
    road = Road.from_pieces([(900, 0)], spacing=10)
    world = World(replace(CAR, dead_time=0.2), road, [Odometer(rate=20, frame=MAP), Detector()])
    plant, obey = world.plant, world.plant.command
    plant.command = lambda demand: obey(demand._replace(steer=demand.steer + offset))

    def report(now):
        return [(STEERING_REPORT, SteeringReport(now, plant.truth.steer - offset))] * reported

    plant.manual = Demand(accel=3, steer=0)
    run = Drive(world, context_on(road, speed_limit=28, gate={"auto_engage": False}), "accel", report).run(10)
    run.hand_over(True)
    run.run(0.2)  # the driver lets go when the first command acts
    plant.manual = None
    run.run(4)
    verdict = judge(world)
    assert (verdict.max_offset < most, run.speed > 25, run.faults(since=10)) == (True, True, {}), verdict


@pytest.mark.parametrize("angle", [math.nan, 5.0])
def test_an_impossible_report_is_ignored(angle):
    keys = {"road": {"length": 2000, "speed_limit": 30}, "vehicles": [{"name": "ego", "speed": 30}], "duration": 3}
    results = drive(
        scenario(**keys), lambda _, topic, sent: replace(sent, steer=angle) if topic is STEERING_REPORT else sent
    )
    assert np.abs(results.of("ego")["d"]).max() < 0.05


def test_a_law_that_strays_is_slowed_until_it_holds_the_lane():
    """Pure pursuit knows nothing of understeer."""
    files = road_of((60, 0, 0), (60, 0, 0.004), (700, 0.004, 0.004))
    keys = {"road": {"file": "road.csv", "speed_limit": 25}, "vehicles": [{"name": "ego", "speed": 25}], "step": 0.1}
    settings = {"lateral": {"method": "pure_pursuit"}}
    results = drive(scenario(files, settings=settings, true_body={"understeer": 0.07}, duration=15, **keys))
    rows = results.of("ego")
    assert ("strayed" in reasons(results), rows["speed"][-1] < 21) == (True, True)
    assert abs(rows["d"][-1]) < 0.35 < np.abs(rows["d"]).max()


@pytest.mark.parametrize("seconds", [0.5, 9])
def test_what_was_learnt_serves_the_gate_and_outlives_a_restart(seconds):
    faults = [{"kind": "kill", "node": "lateral_controller", "station": "ego", "start": 22, "duration": seconds}]
    keys = {"road": {"length": 2000, "speed_limit": 25}, "plant": "dynamic", "step": 0.1, "duration": 34}
    assert np.abs(drive(scenario(true_body=UNLIKE, faults=faults, **keys)).of("ego")["d"]).max() < 0.4


def test_nothing_is_learnt_from_a_driver():
    """The driver weaves and brakes, while the controllers ask for something else."""
    road = Road.from_pieces([(900, 0)], spacing=10)
    world = World(CAR, road, [Odometer(rate=20, frame=MAP), Detector()])
    run = Drive(world, context_on(road), "accel").run(9)
    run.hand_over(False)
    for steer_angle in (0.01, -0.01, -0.01, 0.01):
        world.plant.manual = Demand(accel=-1.5, steer=steer_angle)
        run.run(0.7)
    told = [response for _, response in run.on(STEERING_RESPONSE, since=9.1)]
    assert len({(each.offset, each.understeer, each.delay) for each in told}) <= 1
    run.hand_over(True)
    world.plant.manual = None
    accels = [command.accel for _, command in run.run(2).on(COMMAND, since=12)]
    assert (max(accels) == pytest.approx(1.4, abs=0.05), run.reasons(since=12)) == (True, set())


def test_nor_while_the_gate_overrides():
    """These brakes would be found weak at once."""
    faults = [{"kind": "emergency_stop", "station": "ego", "start": 1, "duration": 6}]
    keys = {"vehicles": [{"name": "ego", "speed": 13.9}], "true_body": {"brake_gain": 0.6}, "duration": 9}
    results = drive(scenario(faults=faults, **keys))
    assert (results.of("ego")["speed"].min(), "body.max_decel" in reasons(results)) == (0, False)


def test_a_late_and_understeering_base_that_was_written_apart_holds_a_bend():
    road = Road.from_pieces([(330, 0), (150, 1 / 220), (200, 0)], spacing=5)
    world = World(replace(CAR, dead_time=0.25, understeer=0.006), road, [Odometer(latency=0.1, frame=MAP), Detector()])
    Drive(world, context_on(road, speed_limit=25), "accel").run(30)
    verdict = judge(world)
    assert (verdict.max_offset < 0.4, verdict.top_speed > 23) == (True, True), verdict


def test_odometry_without_a_yaw_rate_does_not_mislead_it():
    files = road_of((200, 0, 0), (100, 0.008, 0.008), (200, 0, 0))
    loaded = scenario(files, road={"file": "road.csv", "speed_limit": 18}, step=0.1, duration=26)
    results = drive(loaded, lambda now, topic, message: replace(message, yaw_rate=0.0) if topic is ODOM else message)
    assert (np.abs(results.of("ego")["d"]).max() < 0.2, reasons(results)) == (True, "")


def test_weak_brakes_are_reported_and_a_hill_does_not_change_the_speed():
    keys = {"signals": [{"at": 500, "green": 1, "red": 99, "offset": 5}], "settings": NO_PLANNER, "duration": 55}
    for slope in (0.08, -0.08):
        results = drive(scenario(road={"length": 900, "slope": slope}, true_body={"brake_gain": 0.6}, **keys))
        rows = results.of("ego")
        assert np.interp(33, rows["t"], rows["speed"]) == pytest.approx(13.9, abs=0.15)
        assert (rows["speed"][-1], 498 < rows["s"][-1] < 500, "body.max_decel" in reasons(results)) == (0, True, True)


@pytest.mark.parametrize("radius", [5, 8])
def test_an_s_bend_is_taken_slowly_enough_for_the_steering_to_swing_over(radius):
    bend, way = 1 / radius, math.pi / 2 * radius
    files = road_of((40, 0, 0), (way, bend, bend), (way, -bend, -bend), (20, 0, 0))
    rows = drive(scenario(files, road={"file": "road.csv"}, duration=35)).of("ego")
    assert (np.abs(rows["d"]).max() < 0.25, rows["s"][-1] > 50 + 2 * way) == (True, True)


def test_soft_front_tyres_do_not_run_wide_in_the_first_bend():
    files = road_of((150, 0, 0), (100, 0, 0.002), (800, 0.002, 0.002))
    keys = {"road": {"file": "road.csv", "speed_limit": 36.11}, "vehicles": [{"name": "ego", "at": 20, "speed": 36.11}]}
    settings = {"chassis": {"front_stiffness": 10}}
    rows = drive(scenario(files, plant="dynamic", settings=settings, duration=14, **keys)).of("ego")
    assert (np.abs(rows["d"]).max() < 0.15, rows["speed"].min() > 36) == (True, True)


def at_a_red_line(*vehicles, files=None, offset=5):
    signals = [{"at": 100, "green": 4, "amber": 1, "red": 15, "offset": offset}]
    return drive(scenario(files, signals=signals, vehicles=list(vehicles), settings=NO_PLANNER, step=0.1, duration=24))


def test_one_that_overshoots_a_red_line_waits_there_for_green():
    rows = at_a_red_line({"name": "ego", "at": 86, "speed": 13.5}).of("ego")
    waiting = rows[(rows["t"] > 4) & (rows["t"] < 15)]
    assert (101 < waiting["s"][0] < 104, waiting["speed"].any(), rows["s"][-1] > 120) == (True, False, True)


def test_so_does_one_that_was_held_up_on_the_line():
    files = {"queue.csv": "time,speed\n0,0\n8,0\n12,10\n"}
    ahead = {"name": "ahead", "at": 108.5, "replay": "queue.csv"}
    rows = at_a_red_line({"name": "ego", "at": 99}, ahead, files=files, offset=0).of("ego")
    waiting = rows[(rows["t"] > 8) & (rows["t"] < 20)]
    assert (101 < waiting["s"][0] < 104, waiting["speed"].any(), rows["s"][-1] > 106) == (True, False, True)


def test_one_that_starts_on_the_move_beyond_the_line_drives_on():
    assert at_a_red_line({"name": "ego", "at": 102, "speed": 13}).of("ego")["speed"].min() > 12.9


@pytest.mark.parametrize(("tolerance", "slows"), [(0.2, True), (0.3, False)])
def test_straying_slows_the_vehicle_only_beyond_its_tolerance(tolerance, slows):
    limit = TrackingLimit(Body(width=2.0), LongitudinalParameters(), tolerance)
    for step in range(11):
        limit.update(0.05 * step, VehicleState(0.1 * step, x=float(step), speed=10.0), 0.1)
    assert (limit.speed < 10.0) == slows
