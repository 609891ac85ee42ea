"""Small SUMO networks, each built once."""

import json

import pytest

from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.world.sumo_support import netconvert

NETWORKS = {
    # Two lanes, of which each leads to a street of its own. Lane 0 is the right one.
    "fork": (
        {"west": (0, 0), "middle": (60, 0), "fork": (160, 0), "left": (240, 40), "right": (240, -40)},
        {
            "in": ("west", "middle", 2),
            "main": ("middle", "fork", 2),
            "l": ("fork", "left", 1),
            "r": ("fork", "right", 1),
        },
        [("main", 1, "l"), ("main", 0, "r")],
    ),
    # A side street joins the right lane of two, and the left one leads to a street of its own.
    "tee": (
        {"west": (-150, 0), "tee": (0, 0), "south": (0, -60), "fork": (70, 0), "left": (150, 40), "right": (150, -40)},
        {
            "in": ("west", "tee", 2),
            "side": ("south", "tee", 1),
            "main": ("tee", "fork", 2),
            "l": ("fork", "left", 1),
            "r": ("fork", "right", 1),
        },
        [("side", 0, "main"), ("main", 1, "l"), ("main", 0, "r")],
    ),
    "lights": (
        {"west": (-100, 0), "east": (100, 0), "south": (0, -100), "north": (0, 100), "light": (0, 0)},
        {"w": ("west", "light", 2), "e": ("light", "east", 2), "s": ("south", "light", 1), "n": ("light", "north", 1)},
        [],
    ),
}


@pytest.fixture(scope="session")
def network(tmp_path_factory):
    pytest.importorskip("libsumo")
    folder = tmp_path_factory.mktemp("networks")

    def build(name):
        if not (path := folder / f"{name}.net.xml").exists():
            nodes, edges, links = NETWORKS[name.replace("actuated", "lights")]
            texts = {
                "n": (f'<node id="{key}" x="{x}" y="{y}"/>' for key, (x, y) in nodes.items()),
                "e": (f'<edge id="{key}" from="{a}" to="{b}" numLanes="{n}"/>' for key, (a, b, n) in edges.items()),
                "x": (f'<connection from="{a}" fromLane="{lane}" to="{b}" toLane="0"/>' for a, lane, b in links),
            }
            options = ["--offset.disable-normalization", "-o", path]
            for key, elements in texts.items():
                (folder / f"{key}.xml").write_text(f"<all>{''.join(elements)}</all>")
                options += [f"-{key}", folder / f"{key}.xml"]
            kind = "actuated" if name == "actuated" else "static"
            lights = "--tls.set", "light", "--tls.default-type", kind, "--tls.cycle.time", "40"
            netconvert(*options, *(lights if "light" in nodes else ()))
        return path

    return build


@pytest.fixture
def district(network, tmp_path):
    def load(name, demand, traffic=(), **keys):
        (tmp_path / "demand.rou.xml").write_text(f"<routes>\n{demand}\n</routes>")
        keys |= {"map": {"file": str(network(name))}, "traffic": {"routes": "demand.rou.xml", **dict(traffic)}}
        (tmp_path / "scenario.yaml").write_text(json.dumps({"step": 0.1, **keys}))
        return load_scenario(tmp_path / "scenario.yaml")

    return load
