"""The report of a drive on a map, whose names hold markup."""

import json

import pytest
from typer.testing import CliRunner

from av_planning.cli.main import app
from av_planning.formats.maps.loading import read_map
from av_planning.messages.goal_pose import GoalPose
from av_planning.messages.topics import GOAL_POSE
from av_planning.report.bag.drive import believed_results
from av_planning.report.bag.messages import Bag
from av_planning.report.goals import goal_outcomes
from av_planning.report.output import write_results
from av_planning.simulation.scenario.loading import load_scenario
from test.bags import latched, overheard, write_bag
from test.browser import opened_report
from test.formats.maps.making import element, xodr, xodr_road

MARKUP = "</script><img src=x><a href='x'>l</a>"
X, Y = 500_000, 5_400_000  # as in UTM
LANE = Y - 1.5
PIXEL = """([x, y]) => {
  const canvas = element("overview"), scale = Math.min(canvas.width / whole[0], canvas.height / whole[1]);
  const at = [canvas.width / 2 + (x - middle[0]) * scale, canvas.height / 2 - (y - middle[1]) * scale];
  return [...canvas.getContext("2d").getImageData(...at, 1, 1).data];
}"""


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """The first goal is replaced after 2 s, and the second is reached."""
    folder = tmp_path_factory.mktemp("map")
    light = element("signal", id=MARKUP, s=25, t=-4, dynamic="yes", orientation="+", type="1000001")
    (folder / "map.xodr").write_text(xodr(xodr_road(MARKUP, element("signals", light), start=(X, Y, 0))))
    (name,) = (each.id for each in read_map(folder / "map.xodr").lights)
    assert MARKUP in name
    ego = {"name": "ego", "from": {"x": X + 5, "y": LANE, "yaw": 0}, "to": {"x": X + 90, "y": LANE}}
    signals = [{"name": name, "green": 10, "red": 30}]
    keys = {"duration": 17, "map": {"file": "map.xodr"}, "signals": signals, "vehicles": [ego]}
    (folder / "trip.yaml").write_text(json.dumps(keys))
    loaded = load_scenario(folder / "trip.yaml")
    goal = [(GOAL_POSE, GoalPose(0.0, X + 50, LANE, 0.0))]
    results, heard = overheard(loaded, lambda now: goal if now == 2 else [])
    return folder, results, [*latched(loaded.station("ego")), *heard]


def test_the_report_draws_the_map_with_its_light_and_gives_each_goals_outcome(drive, tmp_path):
    _, results, _ = drive
    arrival = write_results(results, tmp_path)["vehicles"]["ego"]["goal_time_s"]
    with opened_report(tmp_path / "report.html") as page:
        rows = [row.split("\t") for row in page.locator("#goals tr").all_inner_texts()[1:]]
        assert [(float(row[1]) - X, row[-1]) for row in rows] == [
            (90, "replaced at 2.0 s"),
            (50, f"reached at {arrival:.1f} s"),
        ]
        assert page.locator("img, a[href=x]").count() == 0 and page.locator("#lanes, #fuel").count() == 0
        assert page.locator("#time-space .scatterlayer path.js-line").count() >= 4

        def colour(time, x, y=LANE - 0.7):
            page.evaluate(f"show({time})")
            return "#" + bytes(page.evaluate(PIXEL, [x, y])).hex()

        assert (colour(1, X + 70), colour(1, X + 70, Y - 8)) == ("#d5d9dfff", "#00000000")  # a lane, and no lane
        assert (colour(1, X + 25), colour(16.5, X + 25)) == ("#2e9e4fff", "#d93025ff")
        assert (colour(1, X + 90, LANE), colour(3, X + 90)) == ("#ffffffff", "#d5d9dfff")


@pytest.mark.parametrize(("option", "file"), [("--map", "map.xodr"), ("--scenario", "trip.yaml")])
def test_the_report_of_a_bag_draws_the_map_that_it_is_given(drive, tmp_path, option, file):
    folder, results, heard = drive
    bag = write_bag(tmp_path / "bag", heard)
    done = CliRunner().invoke(app, ["report", str(bag), option, str(folder / file), "--out", str(tmp_path / "out")])
    assert done.exit_code == 0, done.output
    assert '"map":{"' in (tmp_path / "out" / "report.html").read_text()
    (believed,), true = goal_outcomes(believed_results(Bag(bag), "bag")), goal_outcomes(results)[-1]
    assert (believed.goal, believed.outcome) == (true.goal, "reached") and abs(believed.ended - true.ended) < 0.5
