import json
import shutil
import signal
import subprocess
import time

import psutil
import pytest

from av_planning.messages.crossing import Standing
from av_planning.messages.objects import Objects
from av_planning.messages.state import Odometry
from av_planning.messages.topics import COMMAND, CROSSING_SEQUENCE, OBJECTS, ODOM
from av_planning.ros.transport.ports import advertise, subscribe
from av_planning.simulation.in_process import warm_up
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation_nodes.scenario_graph import scenario_processes
from av_planning.simulation_nodes.supervisor import Supervisor, private_domain
from test.ros.launch.test_drive import DRIVE
from test.ros.launch.test_launch_graphs import launch
from test.simulation.test_two_junctions import judge
from test.support import cli, read_trace, write_scenario

MANAGER = "roadside.junction_manager"
WAYS = ("south_straight", "west_straight", "north_left", "east_straight")


def wait_until(condition):
    deadline = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.slow
def test_traffic_stops_when_the_manager_is_killed_and_resumes_when_it_is_back(tmp_path):
    vehicles = [{"name": f"car{at}", "movement": way, "at": 20 - at, "speed": 10} for at, way in enumerate(WAYS)]
    keys = ["duration=55", "step=0.2", "traffic.inflow=0", "road={length: 220, speed_limit: 10}"]
    scenario = load_scenario("crossing", [*keys, f"vehicles={json.dumps(vehicles)}"])
    warm_up(scenario)
    # The simulator reports its time once a second, so its rate says how exactly the kill can be timed.
    processes, logs = scenario_processes(scenario, tmp_path, rate=3), tmp_path / "logs"
    with private_domain() as environment, Supervisor(processes, logs, environment) as supervisor:
        wait_until(lambda: supervisor.progress() >= 6)
        supervisor.children[MANAGER].kill()
        supervisor.children[MANAGER].wait()
        wait_until(lambda: supervisor.progress() >= 16)
        # Simulated time stands still while the new process starts, however busy the computer is.
        simulator, restarted = supervisor.children["simulator"], supervisor.progress()
        simulator.send_signal(signal.SIGSTOP)
        supervisor.start(MANAGER)
        wait_until_ready(supervisor.children[MANAGER])
        simulator.send_signal(signal.SIGCONT)
        supervisor.wait(lambda _: None)

    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["collisions"], summary["junction"]["crossings"]) == (0, 4)
    stranded = {each["vehicle"] for each in summary["alerts"] if "does not answer" in each["reason"] and each["t"] > 6}
    assert 0 < len(stranded) < 4  # those who held a grant went on
    assert all(summary["vehicles"][name]["time_s"] > restarted for name in stranded)


def test_a_vehicle_that_enters_later_is_not_braked_for_the_time_before(tmp_path):
    done = cli("run", "crossing", "--set", "duration=8", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    trace = read_trace(tmp_path)
    first_metres = trace[trace["s"] < 10]
    assert any((first_metres["t"] > 1) & (first_metres["s"] == 0))
    assert first_metres["speed"] == pytest.approx(13.9, abs=0.1)


@pytest.mark.slow
def test_two_junctions_run_on_the_graph_and_their_bag_tells_the_managers_apart(tmp_path):
    true, believed = tmp_path / "true", tmp_path / "believed"
    for command in (("run", "two_junctions", "--seed", 4, "--out", true), ("report", true, "--out", believed)):
        done = cli(*command)
        assert done.returncode == 0, done.stderr
    judge(true)
    page = (believed / "report.html").read_text()
    assert "The sequence: west" in page and "The sequence: east" in page


@pytest.mark.parametrize(("running", "goes"), [("west", False), ("east", True)])
def test_a_vehicle_of_its_own_sets_off_only_on_the_grant_of_the_junction_ahead(graph, tmp_path, running, goes):
    """It stands at the east line, and only one manager runs."""
    junctions = [{"name": name, "layout": "side_road", "at": at} for name, at in (("west", 100), ("east", 300))]
    site = write_scenario(tmp_path, junctions=junctions, roadside={"junction_manager": {"sensor": False}})
    axle = load_scenario(site).route.passages[1].s - 1 - load_scenario(site).settings.body.nose
    odom, objects = advertise(graph.node, ODOM, "odom"), advertise(graph.node, OBJECTS, "objects")
    commands, sequences = [], []
    subscribe(graph.node, COMMAND, "command", commands.append)
    subscribe(graph.node, CROSSING_SEQUENCE, f"/v2x/{running}/crossing_sequence", sequences.append)

    def stand():
        objects(Objects(time.time()))
        odom(Odometry(time.time(), axle, 0.0, 0.0, 0.0, 0.0, 0.0))

    managers, environment = launch("roadside", site=str(site), junction=running), graph.environment
    with Supervisor(managers, tmp_path / "logs", environment):
        drive = subprocess.Popen([*DRIVE, "--route", site], env=environment | {"ROS_HOME": str(tmp_path)})
        try:
            graph.until(lambda: len(sequences) > 60 and sum(not each.fault for each in commands) > 100, stand)
            graph.until(lambda: not goes or commands[-1].accel > 0, stand)
        finally:
            drive.terminate()
            drive.wait(120)
    assert any(each.accel > 0 for each in commands) == goes
    assert any(Standing.GRANTED in each.standing for each in sequences) == goes


def wait_until_ready(process):
    """Until it has stopped computing: with the clock standing, a node that is ready is idle."""
    watched = psutil.Process(process.pid)
    wait_until(lambda: watched.cpu_percent(2.0) < 3 and watched.num_threads() > 3)


@pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 is not on PATH")
def test_roadside_launch_starts_the_manager():
    with private_domain() as environment:
        command = ["ros2", "launch", "av_planning", "roadside.launch.py", "site:=crossing", "--noninteractive"]
        started = subprocess.Popen(
            command, env=environment | {"PYTHONUNBUFFERED": "1"}, stdout=subprocess.PIPE, text=True
        )
        said = next((line for line in started.stdout if "sensor is silent" in line or "died" in line), "")
        started.send_signal(signal.SIGINT)
        started.communicate(timeout=120)
    assert f"[{MANAGER}]: the roadside sensor is silent" in said
