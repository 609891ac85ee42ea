"""Reads a map of any format. The format is told by the content, whatever the file is called."""

from pathlib import Path

from av_planning.core.errors import InputError, located
from av_planning.formats.maps.elements import quoted
from av_planning.formats.maps.sumo_net import read_sumo_net
from av_planning.formats.text.nested_files import read_xml
from av_planning.map.lane_graph import LaneGraph


def read_map(path: Path) -> LaneGraph:
    root = read_xml(path, "a map")
    with located(path):
        if root.tag == "net":
            return read_sumo_net(root)
        raise InputError(f"not a map: its root element is {quoted(root.tag)}")
