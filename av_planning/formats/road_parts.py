"""What a road file holds besides the points of its road."""

from collections import Counter
from pathlib import Path
from typing import Any

from av_planning.formats.road_files import LATITUDE, LONGITUDE, X, Y
from av_planning.formats.text.nested_files import read_json, scan_xml
from av_planning.formats.text.table import MAX_LINE, read_table
from av_planning.map.fitting.survey import MAX_POINTS

XML_PARTS = {"ele": "heights", "time": "times", "when": "times", "wpt": "waypoints", "extensions": "extensions"}


def unread_parts(path: Path) -> dict[str, int]:
    """How many there are of each, for a file that reads as a road."""
    found, name = Counter[str](), path.name.lower().removesuffix(".gz")
    if name.endswith((".gpx", ".kml")):
        scan_xml(path, "a road", lambda tag, *_: found.update([tag.rpartition(":")[2].lower()]))
        parts = Counter[str]()
        for tag, part in XML_PARTS.items():
            parts[part] += found[tag]
        parts["routes beside the track"] = found["rte"] if found["trkpt"] else 0
        parts["points beside the line"] = found["point"] if found["linestring"] or found["track"] else 0
        return dict(+parts)
    if name.endswith("json"):
        _count_json(read_json(path, "GeoJSON"), found)
        return dict(+found)
    table = read_table(path, X, Y, otherwise=(LATITUDE, LONGITUDE), max_rows=MAX_POINTS, bare=MAX_LINE)
    return {f"values in column {heading[:60]!r}": len(table.lines) for heading in table.unread}


def _count_json(node: Any, found: Counter[str]) -> None:
    if isinstance(node, dict):
        found["properties"] += len(node["properties"]) if isinstance(node.get("properties"), dict) else 0
        node = [value for key, value in node.items() if key not in ("properties", "bbox")]
    elif isinstance(node, list) and len(node) == 3 and all(isinstance(each, int | float) for each in node):
        found["heights"] += 1
    for child in node if isinstance(node, list) else ():
        _count_json(child, found)
