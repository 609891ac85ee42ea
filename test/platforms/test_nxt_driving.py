"""The driver and the stack on a virtual brick, judged by the body's true motion."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from av_planning.messages.telegram import Telegram
from av_planning.messages.topics import FROM_BRICK, RANGE
from av_planning.platforms.nxt.driver import NxtDriver
from av_planning.platforms.nxt.motor_model import MotorModel
from av_planning.platforms.nxt.telegrams import Opcode, ping_sonar, set_up_sensors
from av_planning.platforms.nxt.virtual import brick as virtual_brick
from av_planning.simulation.bodies import bricks
from av_planning.simulation.in_process import InProcess
from av_planning.simulation.scenario.loading import load_scenario
from test.support import assert_safe, drive

ALONE = ["vehicles=[{name: alpha, at: 1.3}]", "junction=null"]
NODES = (
    "nxt_driver",
    "leader_detector",
    "state_estimator",
    "lateral_controller",
    "longitudinal_controller",
    "command_gate",
)


def reasons(results):
    return " ".join(alert["reason"] for alert in results.summary()["alerts"])


def speeds(results, start, end):
    rows = results.of("alpha")
    return rows["speed"][(rows["t"] >= start) & (rows["t"] <= end)]


def meddled_with(meddle, *changes):
    """`meddle(now, brick)` is called after each step."""
    simulation = InProcess(load_scenario("robots", [*ALONE, *changes]))
    return simulation.run(lambda now: meddle(now, simulation.episode.bricks.virtual["alpha"]))


@pytest.fixture(params=["bluetooth", "usb"])
def link(request, monkeypatch):
    """The scenario's changes for a link. USB is ten times as quick as the description's base.period expects."""
    if request.param == "bluetooth":
        return ["bricks.stalls=0"]
    monkeypatch.setattr(virtual_brick, "COMMAND_TIME", (0.0005, 0.001))
    monkeypatch.setattr(virtual_brick, "TURNAROUND", (0.001, 0.002))
    return ["bricks.stalls=0", "step=0.008"]


def test_the_motor_model_is_a_lag_that_runs_out():
    model = MotorModel(0.1)
    model.drive(200, 0.0, 0.2)
    model.drive(100, 0.15, 0.35)

    def slope(t, y):
        return y[1], ((200 if t < 0.15 else 100 if t < 0.35 else 0) - y[1]) / 0.1

    times = [0.2, 0.35, 0.5, 2.0]
    exact = solve_ivp(slope, (0, 2), (0, 0), t_eval=times, max_step=1e-3, rtol=1e-8).y.T
    assert np.array([model.at(time) for time in times]) == pytest.approx(exact, abs=0.01)


def test_four_robots_lap_and_wait_for_one_whose_link_is_cut():
    cut = "bricks.outages=[{vehicle: bravo, start: 30, duration: 45}]"
    results = drive(load_scenario("robots", ["duration=130", cut], seed=5))
    assert_safe(results)
    assert np.abs(results.trace["d"]).max() < 0.03

    def travelled(name, start, end):
        return np.ptp(np.interp([start, end], results.of(name)["t"], results.of(name)["s"]))

    assert travelled("bravo", 28, 30) > 0.05
    assert travelled("bravo", 30, 75) < 0.1
    assert travelled("alpha", 65, 75) == 0
    assert all(travelled(name, 90, 130) > 2.5 for name in results.world.names)
    assert "the brick does not answer" in reasons(results)


@pytest.mark.parametrize("start", [8.0, 19.07, 31.13])
def test_a_long_drive_builds_up_no_reserve_of_tacho_limit(start):
    changes = [
        *ALONE,
        f"duration={start + 5}",
        "road.speed_limit=0.15",
        f"bricks.outages=[{{vehicle: alpha, start: {start}, duration: 9}}]",
    ]
    rows = drive(load_scenario("robots", changes)).of("alpha")
    assert np.interp(start, rows["t"], rows["speed"]) > 0.1
    assert rows["s"][-1] - np.interp(start, rows["t"], rows["s"]) < 0.1


def test_the_floor_marks_take_out_the_drift():
    marked, blind = (
        np.abs(
            drive(load_scenario("robots", [*ALONE, "duration=90", f"settings.nxt.light_port={port}"])).trace["d"]
        ).max()
        for port in (3, 0)
    )
    assert marked < 0.02 < 0.06 < blind


@pytest.mark.parametrize("volts", [6.6, 9.0])
def test_the_speed_does_not_depend_on_the_battery(volts):
    rows = drive(load_scenario("robots", [*ALONE, "duration=8", f"bricks.battery={volts}"])).of("alpha")
    assert rows["speed"][rows["t"] > 4].mean() == pytest.approx(0.12, rel=0.08)


def test_a_flat_battery_and_an_error_status_keep_the_robot_still_and_say_why():
    def refuse(now, topic, message):
        return Telegram(now, bytes.fromhex("0210dd")) if topic is FROM_BRICK and message.data[1] == 0x10 else message

    flat = drive(load_scenario("robots", [*ALONE, "duration=4", "bricks.battery=6"]))
    refused = drive(load_scenario("robots", [*ALONE, "duration=4"]), refuse)
    assert "battery is flat" in reasons(flat)
    assert "check its cable" in reasons(refused)
    assert not flat.trace["speed"].any() and not refused.trace["speed"].any()


@pytest.mark.parametrize("node", NODES)
def test_a_robot_is_braking_within_0_3_s_of_any_nodes_failure_and_drives_on(node):
    starts = 4.001 + 4.03 * np.arange(12)  # every phase of the round of queries
    faults = [
        {"kind": ("kill", "freeze")[place % 2], "station": "alpha", "node": node, "start": start, "duration": 1.2}
        for place, start in enumerate(starts.tolist())
    ]
    changes = [*ALONE, "duration=52", "trace_period=0.03", "bricks.stalls=0", f"faults={faults}"]
    results = drive(load_scenario("robots", changes))
    for start in starts:
        cruising = speeds(results, start - 0.5, start).mean()
        assert cruising > 0.1
        assert speeds(results, start + 0.29, start + 1.2).max() < 0.85 * cruising
    assert np.abs(results.trace["d"]).max() < 0.03
    if node in ("leader_detector", "command_gate"):
        assert f"{'objects' if node == 'leader_detector' else 'cmd_vel'}: nothing new within" in reasons(results)


def test_the_lease_does_not_run_out_on_a_sound_link():
    results = drive(load_scenario("robots", [*ALONE, "duration=40", "trace_period=0.03", "bricks.stalls=0"]))
    assert speeds(results, 4, 40) == pytest.approx(0.12, rel=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_the_driver_regains_step_after_motor_commands_were_lost(seed):
    def lose_commands(now, brick):
        if 5 < now < 5.7:
            brick.send = lambda data: data[1] == Opcode.SET_OUTPUT or type(brick).send(brick, data)
        else:
            vars(brick).pop("send", None)

    results = meddled_with(lose_commands, "duration=12", "bricks.stalls=0", f"seed={seed}")
    assert speeds(results, 5, 6).min() < 0.06
    assert speeds(results, 9, 12) == pytest.approx(0.12, rel=0.1)
    assert np.abs(results.trace["d"]).max() < 0.03


def test_a_brick_that_was_switched_off_and_on_keeps_its_place():
    def count_from_zero(now, brick):
        for motor in brick.robot.motors if 12 < now < 12.04 else ():
            motor.tacho = motor.block = motor.rotation = motor.goal = 0

    results = meddled_with(count_from_zero, "duration=40", "bricks.outages=[{vehicle: alpha, start: 10, duration: 4}]")
    assert np.abs(results.trace["d"]).max() < 0.03
    assert speeds(results, 30, 40).mean() > 0.1


def test_a_robot_that_is_held_knows_that_it_stands_and_builds_up_no_reserve():
    def hold(now, brick):
        for motor in brick.robot.motors:
            if 6 < now < 12:
                motor.speed, motor.turn = 0.0, lambda volts, elapsed: 0.0
            else:
                vars(motor).pop("turn", None)

    outage = "bricks.outages=[{vehicle: alpha, start: 11.9, duration: 3}]"
    results = meddled_with(hold, "duration=30", outage)
    rows = results.of("alpha")
    assert np.ptp(np.interp([11.9, 14.9], rows["t"], rows["s"])) < 0.1
    assert np.abs(rows["d"]).max() < 0.03
    assert speeds(results, 22, 30).mean() > 0.1


def test_a_link_too_slow_to_count_by_keeps_the_robot_still_and_says_so(monkeypatch):
    monkeypatch.setattr(virtual_brick, "TURNAROUND", (0.07, 0.15))
    results = drive(load_scenario("robots", [*ALONE, "duration=10"]))
    assert "the link is too slow" in reasons(results)
    assert not results.trace["speed"].any()


def test_a_robot_starts_at_rest_whatever_speed_the_scenario_gives_it():
    rows = InProcess(load_scenario("robots", ["duration=0.2", "vehicles.0.speed=0.15"])).run().of("alpha")
    assert (rows["speed"].max(), rows["accel"].min()) == (0, 0)


def test_on_firmware_that_cannot_keep_the_lease_the_robot_never_moves_and_says_what_to_install():
    results = drive(load_scenario("robots", [*ALONE, "duration=5", "bricks.firmware=1.05"]))
    assert not results.trace["speed"].any() and np.ptp(results.trace["s"]) < 1e-9
    assert "firmware 1.05" in reasons(results) and "install LEGO's firmware 1.29" in reasons(results)


@pytest.mark.parametrize("i2c_time", [0.012, 0.2])
def test_while_readings_are_pending_it_drives_at_full_speed_and_stops_for_an_obstacle(link, i2c_time):
    parked = "{name: box, at: 1.3, driver: idm, settings: {longitudinal: {cruise_speed: 0}}}"
    road = ["road={length: 4, speed_limit: 0.12, lane_width: 0.25}", "road.file=null", "road.closed=false"]
    changes = [*road, "junction=null", f"vehicles=[{{name: alpha, at: 0.3}}, {parked}]", *link]
    results = drive(load_scenario("robots", [*changes, "duration=13", f"bricks.i2c_time={i2c_time}"]))
    assert_safe(results)
    assert speeds(results, 3, 4) == pytest.approx(0.12, rel=0.1)
    assert 0.04 < results.of("box")["s"][-1] - 0.2 - results.of("alpha")["s"][-1] < 0.13
    assert speeds(results, 12.5, 13).max() < 0.015
    assert not [alert for alert in results.summary()["alerts"] if alert["node"] == "nxt_driver"]


def test_a_sonar_that_stays_pending_stops_the_robot_with_the_reason_until_it_answers_again(link):
    def hang(now, topic, message):
        hung = 3 < now < 7 and topic is FROM_BRICK and message.data[1] == Opcode.I2C_READ
        return Telegram(now, bytes.fromhex("021020") + bytes(17)) if hung else message

    results = drive(load_scenario("robots", [*ALONE, *link, "duration=11"]), hang)
    assert speeds(results, 2.5, 3).min() > 0.1
    assert not speeds(results, 4.8, 7).any()
    assert "sensor on port 4 is still busy" in reasons(results)
    assert speeds(results, 10.5, 11).min() > 0.1


@pytest.mark.parametrize("i2c_time", [0.012, 0.1, 0.3, 0.45])
def test_an_echo_that_an_earlier_driver_left_unread_is_not_taken_for_a_new_one(link, i2c_time):
    scenario = load_scenario("robots", [*ALONE, *link, f"bricks.i2c_time={i2c_time}"])
    brick, driver = (
        bricks.virtual_brick(scenario, scenario.participants[0]),
        NxtDriver(scenario.station("alpha").context),
    )
    for time, telegram in (0.1, *set_up_sensors(0, 4)), (0.2, ping_sonar(3)), (0.98, ping_sonar(3)):
        brick.run_until(time)
        brick.send(telegram)
    brick.run_until(1.0)
    brick.robot.echo, distances = lambda: 0.1, []  # until now the road was free
    for now in np.arange(1.0, 3.5, 0.004).tolist():
        replies = [Telegram(now, data) for data in brick.run_until(now)]
        outboxes = [driver.handlers()[FROM_BRICK](reply, now) for reply in replies]
        for topic, message in (entry for outbox in (*outboxes, driver.tick(now)) for entry in outbox):
            if isinstance(message, Telegram):
                brick.send(message.data)
            elif topic is RANGE:
                distances.append(message.distance)
    assert set(distances) == {0.1}


def test_weak_motors_are_trimmed_however_often_the_link_brings_counts(link):
    def weaken(now, brick):
        for motor in brick.robot.motors:
            motor._gain = 0.8 * brick.robot.parameters.motor_gain

    results = meddled_with(weaken, *link, "duration=9", "road.speed_limit=0.08")
    assert speeds(results, 7, 9).mean() == pytest.approx(0.08, rel=0.04)
