"""A vehicle of its own reads its description and its route, and nothing else."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from av_planning.core.errors import InputError
from av_planning.formats.site.vehicle_loading import load_vehicle
from av_planning.simulation.scenario.loading import load_scenario

CROSSING = {"road": {"length": 200, "speed_limit": 8}, "junction": {"layout": "side_road", "at": 120}}


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, **keys):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(json.dumps(keys))
    return name


def refusal(*arguments):
    with pytest.raises(InputError) as raised:
        load_vehicle(*arguments)
    return str(raised.value)


@pytest.mark.parametrize(
    "broken",
    [
        {"vehicles": [{"name": "a", "replay": "gone.csv"}]},
        {"vehicles": [{"name": "a", "model": "gone.yaml"}]},
        {"vehicles": [{"name": "a"}, {"name": "b"}]},
        {"Vehicles": 7},
        {"traffic": {"count": 9000}},
        {"faults": [{"kind": "gremlin"}]},
        {"duration": -1, "radio": {"loss": 2}},
        {"signals": [{"at": 60, "name": "main", "recording": "gone.csv", "phase": 1}]},
        {"signals": [{"at": 60, "name": "main", "green": 5, "law": "gone.npz"}]},
    ],
)
def test_what_only_a_simulation_needs_may_be_missing_or_broken(broken):
    route = write("route.yaml", **{"road": {"length": 100}, "signals": [{"at": 60, "name": "main"}]} | broken)
    with pytest.raises(InputError):
        load_scenario(route)
    driven = load_vehicle("car", route).route
    assert (driven.road.line.length, [(line.signal_id, line.s) for line in driven.stop_lines]) == (100, [("main", 60)])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"signal": [{"at": 60}]}, "signal: unknown key; did you mean 'signals'?"),
        ({"signals": [{"at": 60, "ambr": 2}]}, "did you mean 'amber'?"),
        ({"signals": [{"at": 160}]}, "160 m is past the road's end"),
        ({"settings": {"body": {"length": 1}}}, "do not fit in body.length"),
    ],
)
def test_the_route_itself_is_checked(keys, words):
    message = refusal("car", write("route.yaml", road={"length": 100}, **keys))
    assert message.startswith("--route route.yaml:1: ")
    assert words in message


@pytest.mark.parametrize("name", ["town", "grand_tour", "robots"])
def test_a_scenario_gives_the_route_that_the_simulator_drives(name):
    simulated, own = load_scenario(name), load_vehicle("", name)
    assert np.array_equal(own.route.road.line.samples, simulated.route.road.line.samples)
    assert (own.route.stop_lines, own.route.road.stretches) == (
        simulated.route.stop_lines,
        simulated.route.road.stretches,
    )
    assert (own.settings, own.step) == (simulated.settings, simulated.spec.step)


def test_it_stops_at_the_end_of_a_road_that_simulated_traffic_would_leave():
    assert load_vehicle("car", "motorway").route.stops_at_end


def test_the_description_gives_way_to_the_routes_settings_and_those_to_overrides():
    write("mine.yaml", body={"width": 1.1, "max_speed": 11, "max_accel": 1.1})
    route = write("route.yaml", road={"length": 99}, model="gone", settings={"body": {"width": 1.2, "max_speed": 12}})
    body = load_vehicle("mine.yaml", route, "ego", ["settings.body.width=1.3"]).settings.body
    assert (body.max_accel, body.max_speed, body.width) == (1.1, 12, 1.3)


def test_a_vehicle_file_is_sought_where_it_was_typed_and_then_beside_the_route():
    route = write("site/route.yaml", road={"length": 100})
    write("site/mine.yaml", body={"width": 1.1})
    assert load_vehicle("mine.yaml", route).settings.body.width == 1.1
    write("mine.yaml", body={"width": 1.2})
    assert load_vehicle("mine.yaml", route).settings.body.width == 1.2


@pytest.mark.parametrize("name", ["a b: #c", "[x], {y}", 'it\'s "so"', "010", "straße\N{NO-BREAK SPACE}🚗", "$(a)=*"])
def test_any_file_name_will_do(name):
    Path(f"{name}.csv").write_text("x,y\n0,0\n20,0\n40,0\n60,0\n")
    context = load_vehicle(write(name, body={"width": 1.1}), f"{name}.csv")
    assert (context.settings.body.width, context.route.road.line.length) == (1.1, pytest.approx(60))


def test_errors_name_what_was_typed():
    route = write("route.yaml", road={"length": 100})
    assert refusal("gone.yaml", route).startswith("--vehicle gone.yaml: no such file")
    assert refusal("car", "gone.csv").startswith("--route gone.csv: no such file")
    assert refusal(write("a.yaml", body={"lenght": 4}), route).startswith("--vehicle a.yaml:1: body.lenght: unknown")
    assert refusal(write("b.yaml", body={"length": 1}), route).startswith("--vehicle b.yaml: body.wheelbase (2.7)")
    assert "--set road.lanes=0: road.lanes: should be" in refusal("car", route, "ego", ["road.lanes=0"])


def test_the_vehicle_must_take_the_bends_unless_its_path_comes_on_a_topic():
    route = write("route.yaml", road={"length": 12, "closed": True})
    assert refusal("car", route).startswith("--route route.yaml does not suit --vehicle car: the bend at")
    assert load_vehicle("robot", route).route.road.line.closed
    assert load_vehicle(write("led.yaml", base={"route_topic": "plan"}), route).route.road.line.closed


@pytest.mark.parametrize(
    "others",
    [
        {},
        {"vehicles": [{"name": "bus", "at": 20, "model": "bus.yaml", "settings": {"body": {"width": 2.5}}}]},
        {"traffic": {"inflow": 60, "mix": {"classes": [{"length": 4, "width": 2.3}, {"length": 8, "width": 2}]}}},
    ],
)
def test_a_vehicle_and_the_manager_draw_the_same_zones(others):
    write("bus.yaml", body={"length": 10, "wheelbase": 5})
    write("small.yaml", body={"length": 3.7, "width": 1.5}, longitudinal={"comfort_decel": 0.7})
    site = write("site.yaml", **CROSSING, **others)
    own, managed = load_vehicle("small.yaml", site), load_scenario(site).roadside().context.junction
    zones = own.route.junction()
    assert own.settings.body.length == 3.7
    assert (zones.longest, zones.storage) == (10 if "vehicles" in others else 8 if others else 4.5, managed.storage)
    assert [(each.line, each.exit) for each in zones.movements] == [
        (each.line, each.exit) for each in managed.movements
    ]
    assert np.array_equal(zones.enter, managed.enter)
    assert np.array_equal(zones.leave, managed.leave)


def test_at_a_junction_only_the_sizes_of_the_others_matter():
    vehicles = [{"name": "1 2", "at": "far", "replay": "gone.csv", "settings": {"body": {"length": 6}, "gate": 1}}]
    junction = CROSSING["junction"] | {"stalls": [{"vehicle": "nobody"}], "shares": {"up": 1}}
    site = write("site.yaml", road=CROSSING["road"], junction=junction, vehicles=vehicles, traffic={"inflow": -1})
    assert load_vehicle("car", site).route.junction().longest == 6


def test_a_vehicle_too_large_for_the_zones_is_refused():
    message = refusal(write("van.yaml", body={"length": 6}), write("site.yaml", **CROSSING))
    assert "6 m by 1.8 m, and the junction's zones are drawn for 4.5 m by 1.8 m" in message


def test_it_imports_nothing_of_the_simulator():
    code = (
        "import sys; import av_planning.ros.launch.launch_graphs;"
        " from av_planning.formats.site import vehicle_loading;"
        "vehicle_loading.load_vehicle('car', sys.argv[1]); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", code, write("site.yaml", **CROSSING)], text=True).split()
    assert "av_planning.formats.site.junction_loading" in modules
    assert not [name for name in modules if name.startswith(("av_planning.simulation", "av_planning.report", "plotly"))]
