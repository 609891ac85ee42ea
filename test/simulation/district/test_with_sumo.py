"""SUMO's drivers on the real network: they see our vehicles, and both have the same lights."""

import math

import pytest

from av_planning.core.errors import InputError
from av_planning.formats.maps.sumo_net import COLOURS
from av_planning.simulation.in_process import InProcess, simulate
from av_planning.simulation.scenario.loading import load_scenario
from test.support import assert_safe

sumo = pytest.importorskip("libsumo")
KRAUSS = {"simulator": "sumo_krauss"}
BOTH_WAYS = '<flow id="we" from="w" to="e" period="3"/><flow id="sn" from="s" to="n" period="9"/>'


def steps(loaded):
    simulation = InProcess(loaded)
    while not simulation.episode.done:
        simulation.step()
        yield simulation.episode.world, simulation.episode.now


def test_sumo_has_every_vehicle_where_we_have_it(district):
    demand = '<flow id="l" from="in" to="l" departLane="0" period="3"/><flow id="r" from="in" to="r" period="5"/>'
    worst, kinds = 0.0, set()
    for world, _ in steps(district("fork", demand, {"automated": 0.5}, humans=KRAUSS, duration=30)):
        for index in (int(name) for name in sumo.vehicle.getIDList() if name.isdigit()):
            car = world.fleet[index]
            if not car["change_left"]:
                front = car["x"] + car["nose"] * math.cos(car["yaw"]), car["y"] + car["nose"] * math.sin(car["yaw"])
                worst = max(worst, math.dist(front, sumo.vehicle.getPosition(str(index))))
                kinds.add((bool(car["point_mass"]), int(car["lane_changes"])))
    assert worst < 1.0
    assert {(True, 0), (True, 1), (False, 0)} <= kinds


def test_its_drivers_queue_behind_a_whole_stack_that_stands(district):
    ego = {"name": "ego", "from": {"lane": "r_0"}, "to": {"x": 200, "y": -22}}
    demand = '<flow id="f" from="main" to="r" period="3" number="3"/>'
    results = simulate(district("fork", demand, vehicles=[ego], humans=KRAUSS, duration=25, trace_period=1))
    assert_safe(results)
    summary, fleet = results.summary(), results.world.fleet
    assert (summary["goals_reached"], summary["trips"]["all"]["through"], summary["teleports"]) == (1, 0, 0)
    assert fleet["speed"].max() < 0.1
    assert math.dist(*fleet[["centre_x", "centre_y"]][:2].tolist()) == pytest.approx(1.08 * 4.5 + 2.5, abs=0.3)


@pytest.mark.parametrize(
    ("name", "keys", "traffic", "first_amber"),
    [
        ("lights", {}, {}, 17),
        ("lights", {}, {"begin": 405}, 12),
        ("lights", {"signals": [{"name": "light_0", "green": 6, "red": 31}]}, {}, 6),
        ("actuated", {}, {}, None),
    ],
)
def test_both_have_the_same_lights(district, name, keys, traffic, first_amber):
    ambers = []
    for world, now in steps(district(name, BOTH_WAYS, traffic, humans=KRAUSS, duration=40, **keys)):
        state = sumo.trafficlight.getRedYellowGreenState("light")
        for light, signal in world.signals.items():  # in the step that has just ended
            assert signal.showing(now - 0.1)[0] is COLOURS[state[int(light.rpartition("_")[2])]]
        ambers += [now - 0.1] * (state[0] == "y")
    assert ambers[0] == pytest.approx(first_amber) if first_amber else ambers[0] < 12  # a gap ends its green


def test_its_drivers_are_the_files_unless_the_scenario_says(district):
    demand = '<vType id="x" vClass="bus" tau="1.3" sigma="0.1"/><trip id="t" type="x" depart="0" from="r" to="r"/>'
    found = []
    for humans in (KRAUSS, KRAUSS | {"time_gap": 2.0}, {"simulator": "sumo"}):
        simulate(district("fork", demand, humans=humans, duration=1))
        found.append((sumo.vehicle.getTau("0"), sumo.vehicle.getAccel("0"), sumo.vehicle.getLength("0")))
    assert found == [(1.3, 1.2, 12.0), (2.0, 1.2, 12.0), (1.5, 1.4, 12.0)]
    with pytest.raises(InputError, match="check the network and the vTypes"):
        simulate(district("fork", demand.replace("1.3", "soon"), humans=KRAUSS))


def test_it_needs_its_own_kind_of_map():
    with pytest.raises(InputError, match="SUMO needs a SUMO network as the map"):
        simulate(load_scenario("district", ["humans.simulator=sumo", "duration=5"]))
