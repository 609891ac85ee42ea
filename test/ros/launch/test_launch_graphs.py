"""What the launch files and `drive` would start, and what they say to bad arguments. Needs no launch_ros."""

import ast
import json
import sys
from pathlib import Path

import pytest
import rclpy
from hypothesis import given, settings
from hypothesis import strategies as st

from av_planning.core.errors import InputError
from av_planning.formats.site.vehicle_loading import load_vehicle
from av_planning.ros.launch.graph_request import LAUNCH_SPELLING, request_graph
from av_planning.ros.launch.launch_arguments import LaunchArguments
from av_planning.ros.launch.launch_graphs import build_graph
from av_planning.ros.launch.parameter_file import ParameterFile

ROOT = Path(__file__).parents[3]
RELEASE = ROOT / "test" / "compatibility" / "release_0f094f0"


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("route.yaml").write_text("road: {length: 300}")


def defaults(name):
    body = ast.parse((ROOT / "launch" / f"{name}.launch.py").read_text()).body
    (arguments,) = (ast.literal_eval(each.value) for each in body if isinstance(each, ast.Assign))
    return {argument: default for argument, (default, _) in arguments.items()}


def launch(name="vehicle", params="", outer="", **typed):
    if params:
        Path("p.yaml").write_text(params)
    values = defaults(name) | {"route": "route.yaml", "params": "p.yaml" if params else ""} | typed
    return build_graph(name, LaunchArguments(values, LAUNCH_SPELLING, outer)).processes


def refusal(*arguments, **typed):
    with pytest.raises(InputError) as raised:
        launch(*arguments, **typed)
    return str(raised.value)


def test_the_spat_gateway_starts_alone_or_with_a_vehicle_whose_route_is_in_degrees():
    Path("line.csv").write_text("lat,lon\n48.1,11.5\n48.101,11.5\n")
    for site in ("", "line.csv"):
        assert nodes_of(launch("roadside", site=site)) == {"spat_gateway"}
    assert nodes_of(launch(route="line.csv", spat="udp")) - nodes_of(launch(route="line.csv")) == {"spat_gateway"}
    assert "spat:=udp: a junction's MAP needs a route in latitude and longitude" in refusal(spat="udp")


def nodes_of(processes):
    return {node for process in processes for node in process.nodes}


def as_loaded(process):
    given = process.parameters
    return load_vehicle(given.get("vehicle", ""), given["route"], "ego", given.get("overrides", ()))


def entry(pattern, values):
    return f"{pattern}:\n  ros__parameters: {{{values}}}\n"


@pytest.mark.parametrize(
    ("name", "typed", "start"),
    [
        ("vehicle", {"vehicle": "gone"}, "vehicle:=gone: no such file"),
        ("vehicle", {"route": "gone.csv"}, "route:=gone.csv: no such file"),
        ("vehicle", {"route": "", "map": "gone.osm"}, "map:=gone.osm: no such file"),
        ("vehicle", {"route": "", "map": "route.yaml"}, "map:=route.yaml:"),
        ("vehicle", {"period": "fast"}, "period:=fast: must be a number from 0.001 to 4"),
        ("vehicle", {"period": "nan"}, "period:=nan: must be a number"),
        ("vehicle", {"set": "road.lanes=0"}, "route.yaml: set:=road.lanes=0: road.lanes: should be"),
        ("vehicle", {"set": "lanes"}, "set:=lanes: expected dotted.key=value"),
        ("vehicle", {"set": "a='b"}, "set:=a='b: no closing quotation"),
        ("vehicle", {"namespace": "my car"}, "namespace:=my car: ROS takes letters"),
        ("vehicle", {"processes": "few"}, "processes:=few: must be shared or separate"),
        ("vehicle", {"use_sim_time": "maybe"}, "use_sim_time:=maybe: must be true or false"),
        ("roadside", {"site": "route.yaml"}, "site:=route.yaml: roadside: no node is switched on"),
        ("roadside", {"site": "two_junctions", "junction": "north"}, "junction:=north: "),
        ("nxt", {"port": "usb", "robot": "zulu"}, "robot:=zulu: "),
        ("scenario", {"scenario": "route.yaml", "seed": "x"}, "route.yaml: seed:=x: seed: should be"),
        ("scenario", {"scenario": "route.yaml", "rate": "-1"}, "rate:=-1: must be a number from 0"),
        ("gazebo", {"gui": "sure"}, "gui:=sure: must be true or false"),
    ],
)
def test_errors_name_the_launch_argument(name, typed, start):
    assert refusal(name, **typed).startswith(start)


def test_the_roadside_has_a_manager_for_each_junction_or_for_the_one_named():
    def managers(**typed):
        return [(each.namespace, *each.nodes) for each in launch("roadside", site="two_junctions", **typed)]

    assert managers() == [("roadside_west", "junction_manager"), ("roadside_east", "junction_manager")]
    assert managers(junction="east") == [("roadside_east", "junction_manager")]
    params = "/roadside_east/junction_manager: {ros__parameters: {junction_manager.period: -1.0}}"
    assert "junction_manager.period" in refusal("roadside", params, site="two_junctions")


def test_the_period_wins_over_a_descriptions():
    assert as_loaded(launch(vehicle="ros2_control_steering", period="0.125")[0]).declared_period == 0.125


def test_the_answer_crosses_the_process_boundary_unchanged():
    fault = {"kind": "silence", "station": "ego", "topic": "state", "start": 1, "duration": 1}
    Path("é #.yaml").write_text(json.dumps({"road": {"length": 99}, "vehicles": [{"name": "ego"}], "faults": [fault]}))
    values = defaults("scenario") | {"scenario": "é #.yaml", "set": "duration=5"}
    asked = request_graph(sys.executable, "scenario", values, LAUNCH_SPELLING).processes
    direct = launch("scenario", **values)
    for process in (*asked, *direct):
        process.parameters.pop("state_folder", None)  # a new one each time
    assert asked == direct
    assert asked[-1].remappings


@pytest.mark.parametrize(
    ("params", "words"),
    [
        (entry("/**", "gate.timeuot: 1.0"), "p.yaml:2: gate.timeuot: unknown key; did you mean 'gate.timeout'?"),
        (entry("/**", "max_decel: 1.0"), "did you mean 'body.max_decel'?"),
        (entry("/ego/arbiter", "lateral.method: stanley"), "arbiter does not take it; put it under /**, for lateral_c"),
        (entry("/**/comand_gate", "gate.timeout: 1.0"), "did you mean '/**/command_gate'?"),
        (entry("/ego/gate", "gate.timeout: 1.0"), "did you mean '/ego/command_gate'?"),
        (entry("/ego/visualizer", "use_sim_time: true"), "did you mean '/ego/visualiser'?"),
        (entry("command_gate", "gate.timeout: 1.0"), "no such node in /ego; did you mean '/**/command_gate'?"),
        (entry("/**/command_gate", "body.width: -1.0"), "command_gate: parameter body.width: should be greater than 0"),
        (entry("/**", "body.max_steer: 0.001") + entry("/**", "body.length: 1"), "do not fit in body.length"),
        (entry("/**", "base.perception: scan") + entry("/**/arbiter", "base.perception: range"), "decides which nodes"),
        ("gate: {timeout: 1.0}", "expected a node and 'ros__parameters'"),
        (entry("/**", "body.width: &w 1.0, body.length: *w"), "ROS does not read aliases"),
        (entry("/**", "gate.timeout: "), "the value is missing"),
        ("/**: {ros__parameters: [", "p.yaml:"),
    ],
)
def test_a_parameter_that_would_be_ignored_or_refused_is_an_error(params, words):
    message = refusal(params=params)
    assert message.startswith("params:=p.yaml:")
    assert words in message


def test_entries_for_others_are_let_be():
    params = (
        entry("/**", "use_sim_time: false, motorway.keep_right: on, junction_manager.policy: fcfs")
        + entry("/ego/steering_controller", "wheelbase: 2.6, joints: [a, b]")
        + entry("/ego/my_base", "body.length: 4.2")
        + entry("/ego/state_estimator2", "frequency: 30.0")
        + entry("amcl", "use_sim_time: false")
        + entry("/other/command_gate", "body.width: 2.0")
        + entry("/ego/command_gate", "qos_overrides: {/clock: {subscription: {depth: 1}}}")
    )
    assert {process.parameter_file for process in launch(params=params)} == {str(Path("p.yaml").absolute())}


def test_a_pushed_namespace_counts():
    assert "leader_detector" in nodes_of(launch(params=entry("/fleet/ego/*", "base.perception: scan"), outer="/fleet"))


def test_parameters_decide_which_nodes_run_and_every_node_hears_of_it():
    processes = launch(params=entry("/**/lane_planner", "motorway: {enabled: yes, keep_right: true}"))
    assert nodes_of(processes) - nodes_of(launch()) == {"lane_planner", "path_broadcaster"}
    assert all(as_loaded(process).settings.motorway.enabled for process in processes)
    without = launch(vehicle="nav2_base", params=entry("/**", "base.perception: objects"))
    assert nodes_of(launch(vehicle="nav2_base")) - nodes_of(without) == {"leader_detector"}
    assert "wave_damper" in nodes_of(launch("nxt", entry("/**", "wave_damper.enabled: true"), port="usb"))


def test_the_bends_are_checked_against_the_body_that_the_parameters_give():
    Path("route.yaml").write_text("road: {length: 18, closed: true}")
    assert refusal(vehicle="car").startswith("route:=route.yaml does not suit vehicle:=car: the bend")
    assert launch(vehicle="car", params=entry("/**", "body.max_steer: 1.0"))


def test_a_parameter_file_may_name_the_route():
    assert "glosa_planner" in nodes_of(launch(params=entry("/**", "scenario: signal_corridor")))


@pytest.mark.parametrize(
    ("name", "file", "typed"),
    [
        ("vehicle", "my_car", {"namespace": "my_car", "vehicle": str(RELEASE / "vehicles" / "my_car.yaml")}),
        ("vehicle", "ambulance", {"namespace": "ambulance", "route": str(RELEASE / "site" / "every_node.yaml")}),
        ("roadside", "roadside", {"site": str(RELEASE / "site" / "every_node.yaml")}),
    ],
)
def test_the_released_parameter_files_pass(name, file, typed):
    assert launch(name, (RELEASE / "ros_parameters" / f"{file}.yaml").read_text(), **typed)


PATTERNS = [
    "/**",
    "/**/arbiter",
    "/ego/arbiter",
    "ego/arbiter",
    "/*/arbiter",
    "/ego/*",
    "/ego/**",
    "/x/arbiter",
    "/*/*/*",
]
VALUES = ["1", "-2", "010", "0x1f", "1.5", "1e3", "-.5", "yes", "Off", "n", "'yes'", '"3"', "word", "tRue", "[a, b]"]


def test_a_file_is_read_as_rcl_reads_it(graph):
    lines = st.tuples(
        st.sampled_from(PATTERNS), st.sampled_from(["gate.timeout: %s", "base: {tf: %s}"]), st.sampled_from(VALUES)
    )

    @settings(max_examples=30)
    @given(st.lists(lines, min_size=1, max_size=5))
    def check(entries):
        # rcl refuses a second list for one key.
        entries = [each for place, each in enumerate(entries) if "[" not in each[2] or place == 0]
        Path("p.yaml").write_text("".join(entry(pattern, key % value) for pattern, key, value in entries))
        node = rclpy.create_node(
            "arbiter",
            namespace="ego",
            context=graph.context,
            cli_args=["--ros-args", "--params-file", "p.yaml"],
            automatically_declare_parameters_from_overrides=True,
            start_parameter_services=False,
        )
        theirs = {key: node.get_parameter(key).value for key in ("gate.timeout", "base.tf") if node.has_parameter(key)}
        node.destroy_node()
        ours = ParameterFile(Path("p.yaml"), "ego").values("arbiter")
        assert {key: repr(value) for key, value in ours.items()} == {key: repr(value) for key, value in theirs.items()}

    check()


DISTRICT = str(ROOT / "config" / "scenarios" / "district.osm")


def test_a_map_takes_the_place_of_the_default_route_and_starts_the_planners_that_any_goal_may_need():
    assert Path(launch(route="")[0].parameters["route"]).stem == "town"
    processes = launch(route="", map=DISTRICT)
    assert {"navigator", "lane_planner", "glosa_planner"} <= nodes_of(processes)
    assert all(each.parameters["map"] == DISTRICT and "route" not in each.parameters for each in processes)
    assert nodes_of(launch(route="", params=entry("/**", f"map: {DISTRICT}"))) == nodes_of(processes)


def test_in_a_scenario_on_a_map_only_the_first_vehicle_takes_rvizs_goal():
    trips = [{"name": name, "from": {"lane": lane}, "to": {"lane": lane}} for name, lane in (("a", "11"), ("b", "31"))]
    Path("two.yaml").write_text(json.dumps({"map": {"file": "elsewhere.osm"}, "vehicles": trips}))
    processes = [each for each in launch("scenario", scenario="two.yaml", map=DISTRICT) if each.namespace]
    topics = {each.namespace: each.parameters.get("base.goal_topic") for each in processes}
    assert topics == {"a": None, "b": "goal_pose"} and "lane_planner" in nodes_of(processes)
