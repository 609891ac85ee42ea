"""CommonRoad's planning problems. commonroad-io reads each solution back, and judges its goal."""

import json
import math
from xml.etree import ElementTree

import numpy as np
import pytest

from av_planning import api
from av_planning.core.errors import InputError
from av_planning.messages.topics import COMMAND
from av_planning.simulation.in_process import InProcess, simulate
from av_planning.simulation.scenario.loading import load_scenario
from test.formats.maps.making import commonroad, element
from test.support import assert_safe, cli, data_file, write_scenario

reader = pytest.importorskip("commonroad.common.file_reader")
solutions = pytest.importorskip("commonroad.common.solution")

WHEELBASE, TO_CENTRE = 2.5789, 1.4227  # of the BMW 320i


def numbers(**values):
    return "".join(element(tag, str(value)) for tag, value in values.items())


def within(tag, first, last):
    return element(tag, numbers(intervalStart=first, intervalEnd=last))


def state(tag, x, y, yaw, speed, step=0, **more):
    exact = {"orientation": yaw, "time": step, "velocity": speed, **more}
    place = element("position", element("point", numbers(x=x, y=y)))
    return element(tag, place, *(element(name, numbers(exact=value)) for name, value in exact.items()))


def problem(start, *goals, number=9, step=0):
    initial = state("initialState", *start, step, yawRate=0, slipAngle=0)
    return element("planningProblem", initial, *(element("goalState", each) for each in goals), id=number)


def rectangle(x, y, length, width):
    shape = element(
        "rectangle", numbers(length=length, width=width, orientation=0), element("center", numbers(x=x, y=y))
    )
    return element("position", shape)


def car(number, poses, first=0):
    """`poses` are x, y, yaw and speed, a step apart."""
    later = (state("state", *pose, step) for step, pose in enumerate(poses[1:], first + 1))
    shape = element("shape", element("rectangle", numbers(length=4.5, width=1.8)))
    parts = element("type", "car"), shape, state("initialState", *poses[0], first), element("trajectory", *later)
    return element("dynamicObstacle", *parts, id=number)


def lanelet(number, start, end, more=""):
    left = 1.75j * (end - start) / abs(end - start)
    bounds = (
        element(
            f"{name}Bound", *(element("point", numbers(x=(at + side).real, y=(at + side).imag)) for at in (start, end))
        )
        for name, side in (("left", left), ("right", -left))
    )
    return element("lanelet", *bounds, more, element("laneletType", "urban"), id=number)


ONE_LANE = lanelet(1, -20 + 0j, 300 + 0j)
TWO_LANES = lanelet(1, -20 + 0j, 400 + 0j, '<adjacentLeft ref="2" drivingDir="same"/>') + lanelet(
    2, -20 + 3.5j, 400 + 3.5j, '<adjacentRight ref="1" drivingDir="same"/>'
)


def written(folder, *parts, name="problem.xml"):
    header = {"commonRoadVersion": "2020a", "benchmarkID": "ZAM_Test-1_1_T-1", "timeStepSize": 0.1}
    header |= {"date": "2026-01-01", "author": "", "affiliation": "", "source": ""}
    (folder / name).write_text(element("commonRoad", element("scenarioTags", "<urban/>"), *parts, **header))
    return folder / name


def on_the_crossroads(folder, *parts):
    """Lanelet 1 comes from the west to a light, which is red from 5.5 s to 26.5 s. 3 is straight on, and 6 left."""
    (folder / "problem.xml").write_text(commonroad().replace("</commonRoad>", "".join(parts) + "</commonRoad>"))
    return folder / "problem.xml"


def solved(path, out, overrides=()):
    """The summary, and for each problem its states and whether commonroad-io finds its goal reached."""
    summary = api.simulate(path, out=out, overrides=overrides)
    solution = solutions.CommonRoadSolutionReader.open(str(out / "solution.xml"))
    scene, problems = reader.CommonRoadFileReader(str(path)).open()
    assert str(solution.scenario_id) == str(scene.scenario_id)
    found = []
    for each in solution.planning_problem_solutions:
        assert (each.vehicle_model.name, each.vehicle_type.name) == ("KS", "BMW_320i")
        asked, states = problems.planning_problem_dict[each.planning_problem_id], each.trajectory.state_list
        first = asked.initial_state
        assert [*states[0].position, states[0].orientation, states[0].velocity, states[0].time_step] == pytest.approx(
            [*first.position, first.orientation, first.velocity, first.time_step], abs=2e-3
        )
        assert_feasible(states)
        found.append((states, bool(asked.goal_reached(each.trajectory)[0])))
    assert summary["goals_reached"] == sum(reached for _, reached in found)
    assert f"Goals reached: {summary['goals_reached']} of {len(found)}" in (out / "report.html").read_text()
    return summary, found


def assert_feasible(states):
    """Each step is one of the kinematic single-track model, within the checker's 2 cm."""
    yaw, speed, steer = (
        np.array([getattr(s, key) for s in states]) for key in ("orientation", "velocity", "steering_angle")
    )
    axle = np.array([complex(*each.position) for each in states]) - TO_CENTRE * np.exp(1j * yaw)
    assert np.abs(np.diff(steer)).max() <= 0.04 + 1e-5
    assert np.hypot(np.diff(speed) / 0.1, (speed**2 * np.tan(steer) / WHEELBASE)[1:]).max() <= 11.5
    assert (np.diff(speed) / 0.1 * speed[1:]).max() <= 11.5 * 7.319  # its limit above the switching speed
    way = 0.05 * (speed[1:] + speed[:-1])
    turn = way * np.tan((steer[1:] + steer[:-1]) / 2) / WHEELBASE
    assert np.abs(np.diff(yaw) - turn).max() < 0.03
    assert np.abs(np.diff(axle) - way * np.exp(1j * (yaw[:-1] + turn / 2))).max() < 0.02


CIRCLE = element("position", element("circle", numbers(radius=2), element("center", numbers(x=60, y=0))))
TRIANGLE = element("polygon", *(element("point", numbers(x=x, y=y)) for x, y in ((40, -2), (50, -2), (45, 2))))
GOALS = {
    "time alone": within("time", 30, 30),
    "a circle": CIRCLE + within("time", 80, 85),
    "a polygon, with time to spare": element("position", TRIANGLE) + within("time", 150, 151),
    "at a speed": rectangle(70, 0, 2.5, 2) + within("time", 70, 80) + within("velocity", 10, 13),
    "slowly": rectangle(70, 0, 3, 2) + within("time", 90, 100) + within("velocity", 0, 2),
    "off the lane's centre": rectangle(70, 0.9, 4, 1.2) + within("time", 70, 80) + within("orientation", -0.1, 0.1),
}


@pytest.mark.parametrize("goal", GOALS.values(), ids=GOALS)
def test_each_kind_of_goal_is_reached(tmp_path, goal):
    summary, [(_, reached)] = solved(written(tmp_path, ONE_LANE, problem((0, 0.2, 0.02, 9), goal)), tmp_path)
    assert reached and summary["incidents"] == [] and summary["alerts"] == []


@pytest.mark.parametrize("seed", range(8))
def test_a_window_that_steady_driving_would_meet_is_met(tmp_path, seed):
    speed, final, time = np.random.default_rng(seed).uniform([0, 3, 5], [13, 12, 10]).tolist()
    steps = within("time", round(10 * time) - 3, round(10 * time) + 3)
    goal = rectangle((speed + final) / 2 * time, 0, 3, 2) + steps + within("velocity", final - 1.5, final + 1.5)
    results = simulate(load_scenario(written(tmp_path, ONE_LANE, problem((0, 0, 0, speed), goal))))
    rows = results.of("ego")
    there = (np.abs(rows["x"] + TO_CENTRE - (speed + final) / 2 * time) < 1.5) & (np.abs(rows["speed"] - final) < 1.5)
    assert (there & (np.abs(rows["t"] - round(time, 1)) < 0.31)).any()


def test_it_accelerates_no_harder_than_its_power_allows(tmp_path):
    motorway = ONE_LANE.replace("urban", "highway")
    _, [(states, _)] = solved(written(tmp_path, motorway, problem((0, 0, 0, 22), within("time", 20, 20))), tmp_path)
    assert states[-1].velocity == pytest.approx(math.sqrt(22**2 + 2 * 84 * 2.0), abs=0.3)


def test_it_changes_lane_for_its_goal(tmp_path):
    goal = rectangle(150, 3.5, 10, 2) + within("time", 120, 140)
    summary, [(_, reached)] = solved(written(tmp_path, TWO_LANES, problem((0, 0, 0, 12), goal)), tmp_path)
    assert reached and summary["incidents"] == []


def test_it_goes_round_what_is_parked_and_comes_back_for_its_goal(tmp_path):
    shape = element("shape", element("rectangle", numbers(length=4.5, width=1.8)))
    parked = element(
        "staticObstacle", element("type", "parkedVehicle"), shape, state("initialState", 70, 0, 0, 0), id=5
    )
    goal = rectangle(180, 0, 20, 3) + within("time", 0, 250)
    summary, [(_, reached)] = solved(written(tmp_path, TWO_LANES, parked, problem((0, 0, 0, 10), goal)), tmp_path)
    assert reached and summary["incidents"] == []


def test_it_waits_at_the_light_and_turns_into_its_goal_lanelet(tmp_path):
    """It starts at step 200, so the light turns green 6.5 s later."""
    goal = element("position", '<lanelet ref="6"/>') + within("time", 200, 330)
    path = on_the_crossroads(tmp_path, problem((-30, 0, 0, 5), goal, step=200))
    summary, [(states, reached)] = solved(path, tmp_path)
    assert reached and summary["incidents"] == []
    assert 265 <= next(each.time_step for each in states if each.position[0] + 4.508 / 2 > -8) < 280


@pytest.mark.parametrize(
    ("goal", "said"),
    [
        (rectangle(250, 0, 4, 2) + within("time", 20, 30), "cannot be reached within the arrival window"),
        (rectangle(50, 40, 4, 2) + within("time", 20, 30), "no lane passes through the goal"),
        (rectangle(-15, 0, 4, 2) + within("time", 20, 30), "no lanes lead to the goal"),
    ],
)
def test_a_goal_that_cannot_be_reached_still_has_a_solution(tmp_path, caplog, goal, said):
    summary, [(states, reached)] = solved(written(tmp_path, ONE_LANE, problem((0, 0, 0, 9), goal)), tmp_path)
    assert not reached and len(states) == 31 and said in caplog.text + json.dumps(summary["alerts"])


def test_each_problem_has_a_vehicle_and_any_of_its_goals_will_do(tmp_path):
    nowhere, near = (rectangle(30, y, 6, 2) + within("time", 30, 40) for y in (50, 0))
    problems = problem((0, 0, 0, 9), nowhere, near), problem((0, 3.5, 0, 9), within("time", 20, 20), number=12)
    summary, found = solved(written(tmp_path, TWO_LANES, *problems), tmp_path)
    assert list(summary["vehicles"]) == ["ego", "ego12"] and [reached for _, reached in found] == [True, True]


def test_a_recorded_vehicle_is_credited_with_its_own_way(tmp_path):
    crossing = car(5, [(90, step - 40, math.pi / 2, 10) for step in range(31)])
    summary = api.simulate(written(tmp_path, ONE_LANE, crossing, problem((0, 0, 0, 9), within("time", 20, 20))))
    assert summary["vehicles"]["recorded5"]["distance_m"] == pytest.approx(20)


def commands(path):
    simulation, heard = InProcess(load_scenario(path)), []
    receive = simulation.episode.receive
    simulation.episode.receive = lambda *sent: (heard.append(sent[2]) if sent[1] is COMMAND else None, receive(*sent))
    simulation.run()
    return np.array([(each.stamp, each.accel, each.steer) for each in heard])


def test_the_recorded_future_changes_no_command_before_it_is_seen(tmp_path):
    """From 3 s on, the leader brakes hard in one file. A fast car appears there too, and another's recording ends."""
    steady = [(20 + 0.9 * step, 0, 0, 9) for step in range(71)]
    braking = [(47 + 9 * t - 3 * t**2, 0, 0, 9 - 6 * t) for t in np.minimum(np.arange(41) / 10, 1.5).tolist()]
    beside, fast = [(5 + step, 3.5, 0, 10) for step in range(71)], [(90 + 3 * step, 3.5, 0, 30) for step in range(30)]
    ours = problem((0, 0, 0, 9), rectangle(60, 0, 8, 2) + within("time", 60, 70))
    one = commands(written(tmp_path, TWO_LANES, car(5, steady), car(6, beside), ours))
    changed = car(5, steady[:30] + braking), car(6, beside[:32]), car(7, fast, first=31)
    other = commands(written(tmp_path, TWO_LANES, *changed, ours))
    past = one[:, 0] < 3.05
    assert past.sum() == 31 and np.array_equal(one[past], other[past])
    assert other[40, 1] < one[40, 1] - 1.0


@pytest.mark.parametrize("as_road", [False, True])
def test_a_start_in_a_crossing_takes_the_lanelet_that_agrees_with_its_heading(tmp_path, as_road):
    lanes = lanelet(1, -60 + 0j, 60 + 0j), lanelet(2, -60j, 60j)
    path = written(tmp_path, *lanes, problem((0, 0, 1.5708, 5), within("time", 30, 40)))
    source = write_scenario(tmp_path, road={"file": path.name}, vehicles=[], duration=4) if as_road else path
    results = simulate(load_scenario(source))
    rows = results.of("ego")
    assert_safe(results)
    assert np.abs(rows["yaw"] - math.pi / 2).max() < 0.02 and np.abs(rows["x"]).max() < 0.1 and rows["y"][-1] > 18


def test_keys_of_a_road_still_apply_to_a_file_that_is_given_alone(tmp_path):
    path = written(tmp_path, ONE_LANE, problem((0, 0, 0, 5), within("time", 30, 40)))
    results = simulate(load_scenario(path, ["road.speed_limit=6", "duration=5"]))
    assert results.of("ego")["speed"].max() == pytest.approx(6, abs=0.2)


@pytest.mark.parametrize(
    ("start", "goal", "cause"),
    [
        ((0, 30, 0, 5), within("time", 3, 4), "planning problem 9: the start at .* is on no lane"),
        ((0, 0, 3.1, 5), within("time", 3, 4), "planning problem 9: .* no lane there runs that way"),
        ((0, 0, 0, -3), within("time", 3, 4), "planning problem 9: it starts at -3 m/s"),
        ((0, 0, 0, 5), rectangle(9, 0, 4, 2) + within("time", 3, 4) + within("velocity", 0, 1e9), "goal's velocity is"),
    ],
)
def test_a_bad_problem_is_refused_with_its_cause(tmp_path, start, goal, cause):
    with pytest.raises(InputError, match=rf"problem\.xml: .*{cause}"):
        load_scenario(written(tmp_path, ONE_LANE, problem(start, goal)))


def test_the_command_writes_a_solution_after_a_collision_and_replaces_only_its_own(tmp_path):
    racer = car(5, [(-12 + 3 * step, 0, 0, 30) for step in range(21)])
    path, solution = written(tmp_path, ONE_LANE, racer, problem((0, 0, 0, 2), within("time", 20, 20))), "solution.xml"
    assert "1 collisions" in cli("simulate", path, "--out", tmp_path).stdout
    assert len(ElementTree.parse(tmp_path / solution).findall("ksTrajectory/ksState")) == 21
    (tmp_path / solution).write_text("<CommonRoadSolution/>")
    with pytest.raises(InputError, match=r"solution\.xml is there and is not a result of ours"):
        api.simulate(path, out=tmp_path)
    assert (tmp_path / solution).read_text() == "<CommonRoadSolution/>"


def test_the_problem_of_us_101_is_solved(tmp_path):
    summary, [(_, reached)] = solved(data_file("motorway", "USA_US101-4_1_T-1.xml"), tmp_path)
    assert reached and summary["incidents"] == []
