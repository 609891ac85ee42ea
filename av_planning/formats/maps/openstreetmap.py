"""Reads OpenStreetMap through SUMO's netconvert, which works out lanes, junctions and lights from its centre lines."""

import os
import shutil
import subprocess
import tempfile
from collections import Counter
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree

import numpy as np

from av_planning.core.errors import InputError, located
from av_planning.formats.maps.elements import attribute, by_id, number, quoted
from av_planning.formats.maps.lanelets.primitives import present, tags_of
from av_planning.formats.maps.sumo_net import read_sumo_net
from av_planning.formats.text.nested_files import read_xml
from av_planning.map.lane_graph import LaneGraph

OPTIONS = (
    "--geometry.remove --junctions.join --tls.guess-signals --tls.discard-simple --tls.join --ramps.guess"
    " --keep-edges.by-vclass passenger --no-turnarounds --output.street-names --osm.turn-lanes --xml-validation never"
)
# South, west, north and east of boxes in which traffic keeps left: the British Isles, Japan, Australia, New Zealand
LEFT_HAND_LANDS = (
    (49.9, -11.0, 61.0, 0.8),
    (51.1, 0.8, 53.5, 1.8),
    (30.0, 129.5, 35.0, 141.0),
    (33.0, 131.5, 42.0, 146.0),
    (41.0, 139.0, 45.6, 145.3),
    (-44.0, 112.0, -10.0, 155.0),
    (-48.0, 166.0, -34.0, 179.0),
)
TIME_LIMIT = 120  # s
MAX_LANES_ABREAST = 30
MAX_SPAN = 5.0  # degrees; a map is flat


def read_openstreetmap(root: Element) -> LaneGraph:
    roads, ignored = _roads_only(root)
    with tempfile.TemporaryDirectory() as folder:
        source, net = Path(folder, "roads.osm"), Path(folder, "roads.net.xml")
        ElementTree(roads).write(source, encoding="utf-8", xml_declaration=True)
        side = ["--lefthand"] if _keeps_left(root, roads) else []
        warnings = _netconvert(["--osm-files", source.name, "--output-file", net.name, *OPTIONS.split(), *side], folder)
        graph = read_sumo_net(read_xml(net, "a SUMO network"))
    ignored["what netconvert warns of"] += warnings
    return replace(graph, format="OpenStreetMap", ignored=dict(sorted((ignored + Counter(graph.ignored)).items())))


def _roads_only(root: Element) -> tuple[Element, Counter[str]]:
    """A checked file for netconvert, and what is left out of it."""
    nodes, ways, ignored = by_id(present(root, "node")), by_id(present(root, "way")), Counter[str]()
    roads, used = [], dict[str, Element]()
    for name, way in ways.items():
        tags, refs = tags_of(way), [attribute(each, "ref") for each in way.findall("nd")]
        if "highway" not in tags:
            ignored["ways that are not roads"] += 1
            continue
        for key in (key for key in tags if key.partition(":")[0] == "lanes" and tags[key].strip().isdecimal()):
            if len(tags[key]) > 9 or int(tags[key]) > MAX_LANES_ABREAST:
                raise InputError(f"way {quoted(name)}: its {quoted(key)} are past the limit of {MAX_LANES_ABREAST}")
        ignored["nodes of roads that lie outside the extract"] += sum(ref not in nodes for ref in refs)
        used |= {ref: nodes[ref] for ref in refs if ref in nodes}
        roads.append(way)
    if not used:
        raise InputError("it has neither lanelets nor roads (ways with a 'highway' tag, and their nodes)")
    _check_places(used)
    ignored["crossings for pedestrians"] += sum(tags_of(node).get("highway") == "crossing" for node in used.values())
    relations = present(root, "relation")
    restrictions = [each for each in relations if tags_of(each).get("type") == "restriction"]
    ignored["relations other than turn restrictions"] += len(relations) - len(restrictions)
    kept = Element("osm", version="0.6")
    kept.extend([*used.values(), *roads, *restrictions])
    return kept, ignored


def _check_places(nodes: dict[str, Element]) -> None:
    first = None
    for name, node in nodes.items():
        with located(f"node {quoted(name)}"):
            latitude, longitude = number(node, "lat"), number(node, "lon")
            first = first or (latitude, longitude)
            if abs(latitude) > 90 or abs(longitude) > 180:
                raise InputError("its lat and lon must be in degrees")
            if max(abs(latitude - first[0]), abs(longitude - first[1])) > MAX_SPAN:
                raise InputError(f"it is past the limit of {MAX_SPAN:g} degrees from the first node")


def _keeps_left(root: Element, roads: Element) -> bool:
    """By `driving_side`. An extract seldom has that tag, so else by the sense of its roundabouts, else by its place."""
    sides = Counter(tag.get("v") for tag in root.iter("tag") if tag.get("k") == "driving_side")
    if sides["left"] != sides["right"]:
        return sides["left"] > sides["right"]
    places = {node.get("id"): complex(number(node, "lon"), number(node, "lat")) for node in roads.findall("node")}
    turning = 0.0
    for way in (each for each in roads.findall("way") if tags_of(each).get("junction") == "roundabout"):
        steps = np.diff([places[each.get("ref")] for each in way.findall("nd") if each.get("ref") in places])
        turning += np.angle(steps[1:] * steps[:-1].conj()).sum()
    if abs(turning) > np.pi / 2:
        return bool(turning < 0)
    place = next(iter(places.values()))
    return any(
        south <= place.imag <= north and west <= place.real <= east for south, west, north, east in LEFT_HAND_LANDS
    )


def _netconvert(arguments: list[str], folder: str) -> int:
    """Returns the number of its warnings."""
    program, environment = _find_netconvert()
    try:
        done = subprocess.run(
            [program, *arguments], cwd=folder, env=environment, capture_output=True, timeout=TIME_LIMIT, check=False
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"netconvert is past the limit of {TIME_LIMIT} s; take a smaller extract") from None
    lines = done.stderr.decode(errors="replace").splitlines()
    if done.returncode:
        errors = [line for line in lines if line.startswith("Error")] or [f"exit status {done.returncode}"]
        raise InputError(f"netconvert refuses it: {errors[0][:300]!r}")
    return sum(line.startswith("Warning") for line in lines)


def _find_netconvert() -> tuple[str, dict[str, str]]:
    """That of the eclipse-sumo package, which must be told where its data are; or else the system's."""
    package = find_spec("sumo")
    home = Path(package.origin).parent if package and package.origin else None
    if home and (program := shutil.which("netconvert", path=home / "bin")):
        proj = str(home / "data" / "proj")
        return program, os.environ | {"SUMO_HOME": str(home), "PROJ_LIB": proj, "PROJ_DATA": proj}
    if program := shutil.which("netconvert"):
        return program, dict(os.environ)
    raise InputError(
        "reading OpenStreetMap needs the extra 'sumo' for netconvert; in the clone, run: pip install '.[sumo]'"
    )
