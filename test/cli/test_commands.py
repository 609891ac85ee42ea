import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from av_planning import api
from test.support import cli, write_scenario

ROOT = Path(__file__).parents[2]


def test_simulate_writes_the_contracts_files_and_the_same_bytes_for_the_same_seed(tmp_path):
    done = cli("simulate", "town", "--out", tmp_path / "a", "--seed", 3, "--set", "duration=20")
    assert done.returncode == 0
    assert str(tmp_path / "a" / "report.html") in done.stdout
    summary = api.simulate("town", out=tmp_path / "b", seed=3, overrides=["duration=20"])
    api.simulate("town", out=tmp_path / "c", seed=4, overrides=["duration=20"])
    for name in ("trace.csv", "summary.json", "report.html"):
        a, b, c = ((tmp_path / run / name).read_bytes() for run in "abc")
        assert (a == b, a == c) == (True, False)

    rows = list(csv.DictReader((tmp_path / "a" / "trace.csv").read_text().splitlines()))
    assert list(rows[0])[:9] == ["t", "vehicle", "x", "y", "yaw", "speed", "accel", "steer", "s"]
    assert len(rows) == 4 * 201
    assert (float(rows[1]["s"]), float(rows[1]["x"])) == pytest.approx((50, 50 - 3.6), abs=0.01)
    assert (summary["format"], summary["collisions"], summary["red_crossings"]) == (1, 0, 0)
    ego = summary["vehicles"]["ego"]
    assert [ego[key] for key in ("kind", "length_m", "width_m", "rear_overhang_m")] == ["automated", 4.5, 1.8, 0.9]
    assert ego["mean_speed_mps"] == pytest.approx((float(rows[-3]["s"]) - 50) / 20, abs=1e-3)


def test_a_collision_exits_1(tmp_path):
    vehicles = [{"name": "ego", "at": 20}, {"name": "runaway", "replay": "t.csv"}]
    path = write_scenario(tmp_path, {"t.csv": "time,speed\n0,30"}, vehicles=vehicles, duration=3)
    assert cli("simulate", path, "--out", tmp_path / "out").returncode == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("simulate nowhere", "no such file, and no shipped scenario"),
        ("run town --set duration=-1", "duration: should be greater than 0"),
        ("simulate town --out .", "report.html is there and is not a result of ours"),
        ("plan glosa --distance 10 --speed 16 --switch 10:30", "infeasible"),
        ("plan glosa --distance 10 --speed 1 --switch soon", "--switch"),
    ],
)
def test_bad_input_exits_2_with_one_message(tmp_path, arguments, cause):
    (tmp_path / "report.html").write_text("mine")
    done = cli(*arguments.split(), cwd=tmp_path)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert cause in done.stderr
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_plan_glosa_prints_json_and_plots(tmp_path):
    arguments = "plan glosa --distance 150 --speed 11 --switch 18 --bare --json --plot"
    done = cli(*arguments.split(), tmp_path / "plan.png")
    plan = json.loads(done.stdout)
    assert (plan["objective"], plan["final_time_s"]) == pytest.approx((2.5366, 25.170), abs=1e-3)
    assert plan["energy"] == pytest.approx(plan["objective"] - 0.05 * plan["final_time_s"])
    assert len(plan["acceleration"]) == len(plan["time_s"]) - 1
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_plan_glosa_solves_the_full_cycle(tmp_path):
    arguments = "plan glosa --distance 150 --speed 11 --green-end 8:20 --switch 40:50 --json --plot"
    plan = json.loads(cli(*arguments.split(), tmp_path / "plan.svg").stdout)
    assert plan["position_m"][-1] + 3 * plan["speed_mps"][-1] >= 150 - 1e-4
    assert plan["passing"] == pytest.approx((21 - plan["time_s"][-1]) / 13)
    assert "#188038" in (tmp_path / "plan.svg").read_text()


def test_simulate_needs_no_ros(tmp_path):
    program = "import sys; sys.modules['rclpy'] = sys.modules['av_planning.msg'] = None; import av_planning.__main__"
    arguments = ["simulate", "town", "--set", "duration=1", "--out", tmp_path]
    assert subprocess.run([sys.executable, "-c", program, *arguments], check=False).returncode == 0


def test_a_bad_scenario_is_refused_before_scipys_slow_parts_load(tmp_path):
    path = tmp_path / "bad.yaml"
    path.write_text("format: 1\ndurration: 5\n")
    program = (
        "import sys; sys.modules['scipy.linalg'] = sys.modules['scipy.special'] = None; import av_planning.__main__"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, "simulate", path], capture_output=True, text=True, check=False
    )
    assert done.returncode == 2
    assert "durration" in done.stderr


@pytest.mark.parametrize("page", ["parameters", "messages"])
def test_the_generated_page_is_current(page):
    assert cli("reference", page).stdout == (ROOT / "docs" / "reference" / f"{page}.md").read_text(), (
        "run make reference"
    )


def test_the_message_page_has_the_types_and_fields_that_ros_has():
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from av_planning.messages import topics
    from av_planning.ros.transport.conversion import ros_type

    page = (ROOT / "docs" / "reference" / "messages.md").read_text()
    for topic in vars(topics).values():
        if isinstance(topic, topics.Topic) and topic.link is not topics.Link.SERIAL:
            kind = ros_type(topic.message)
            package, name = kind.__module__.partition(".")[0], kind.__name__
            if package == "av_planning":
                assert f"{topic.name}` | [`{name}`]" in page
                section = page.partition(f"### {name}\n")[2].partition("###")[0]
                assert re.findall(r"^\| `(\w+)`", section, re.MULTILINE) == list(kind.get_fields_and_field_types())
            else:
                assert f"| `{topic.name}` | `{package}/{name}` |" in page


def test_the_schema_carries_units_and_ranges():
    wheelbase = json.loads(cli("reference", "schema").stdout)["$defs"]["Body"]["properties"]["wheelbase"]
    assert (wheelbase["unit"], wheelbase["exclusiveMinimum"], wheelbase["default"]) == ("m", 0, 2.7)
