import json

import pytest
from rosbags.highlevel import AnyReader

from test.browser import opened_report
from test.support import cli


@pytest.mark.slow
def test_three_connected_vehicles_overtake_on_the_graph_and_the_report_says_how(tmp_path):
    done = cli("run", "overtaking", "--set", "duration=24", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["incidents"] == []
    reached = {name: vehicle["distance_m"] for name, vehicle in summary["vehicles"].items()}
    with AnyReader([tmp_path / "bag"]) as bag:
        counts = {name: topic.msgcount for name, topic in bag.topics.items()}
    for name, start in (("steady", 140), ("brisk", 70), ("swift", 0)):
        assert start + reached[name] > 230 + reached["lorry"]
        assert counts[f"/{name}/radio/out/planned_path"] >= 2 * 24
        assert counts[f"/{name}/radio/in/planned_path"] > counts[f"/{name}/radio/out/planned_path"]
    with opened_report(tmp_path / "report.html") as page:
        for words in ("Lanes", "Planned speeds", "Why each plan was made", "half horizon", "vehicle deviated"):
            page.get_by_text(words, exact=True).first.wait_for()
