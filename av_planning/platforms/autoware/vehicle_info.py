"""Autoware's vehicle_info.param.yaml as the keys of our body."""

from pathlib import Path

from av_planning.core.errors import InputError
from av_planning.formats.maps.elements import to_number
from av_planning.formats.text.files import read_text
from av_planning.formats.text.yaml_text import parse_yaml

SUMS = {
    "length": ("front_overhang", "wheel_base", "rear_overhang"),
    "width": ("left_overhang", "wheel_tread", "right_overhang"),
    "wheelbase": ("wheel_base",),
    "rear_overhang": ("rear_overhang",),
    "max_steer": ("max_steer_angle",),
}


def read_vehicle_info(path: Path) -> dict[str, float]:
    nodes = parse_yaml(read_text(path, 1), str(path)).data
    entries = nodes.values() if isinstance(nodes, dict) else ()
    given = next((each.get("ros__parameters") for each in entries if isinstance(each, dict)), None)
    if not isinstance(given, dict):
        raise InputError("expected '/**', and 'ros__parameters' under it, as in Autoware's vehicle_info.param.yaml")
    sizes = {}
    for key in (key for keys in SUMS.values() for key in keys):
        if key not in given:
            raise InputError(f"{key} is missing")
        sizes[key] = to_number(str(given[key]), key)
        if sizes[key] < 0:
            raise InputError(f"{key} is negative")
    # Our body is symmetric about the axles' middle.
    sizes["left_overhang"] = sizes["right_overhang"] = max(sizes["left_overhang"], sizes["right_overhang"])
    return {name: round(sum(sizes[key] for key in keys), 9) for name, keys in SUMS.items()}
