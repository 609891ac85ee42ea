"""Reads a map of any format. The format is told by the content, whatever the file is called."""

import gc
from pathlib import Path

from av_planning.core.errors import InputError, located
from av_planning.formats.maps.commonroad_map import read_commonroad_map
from av_planning.formats.maps.elements import quoted
from av_planning.formats.maps.lanelets.reader import has_lanelets, read_lanelets
from av_planning.formats.maps.opendrive.reader import read_opendrive
from av_planning.formats.maps.openstreetmap import read_openstreetmap
from av_planning.formats.maps.sumo_net import read_sumo_net
from av_planning.formats.text.nested_files import read_xml
from av_planning.map.lane_graph import LaneGraph


def read_map(path: Path) -> LaneGraph:
    collecting = gc.isenabled()
    gc.disable()  # passes over the growing tree would take half of the time, and more than their share on a large map
    try:
        return _read(path)
    finally:
        if collecting:
            gc.enable()


def _read(path: Path) -> LaneGraph:
    root = read_xml(path, "a map")
    with located(path):
        if root.tag == "net":
            return read_sumo_net(root)
        if root.tag == "osm":
            return read_lanelets(root, path.parent) if has_lanelets(root) else read_openstreetmap(root)
        if root.tag == "OpenDRIVE":
            return read_opendrive(root)
        if root.tag == "commonRoad":
            return read_commonroad_map(root)
        raise InputError(
            f"not a map: its root element is {quoted(root.tag)}, and must be osm, OpenDRIVE, net or commonRoad"
        )
