"""Keys that a scenario needs with a road and not with a map, and the other way round."""

from av_planning.formats.site.schema import ScenarioFile
from av_planning.formats.text.document import Document, Key

REQUIRED = "this key is required"
ENDS = ("from", "to")
ALONG_A_ROAD = ("at", "lane", "oncoming", "movement", "lateral_offset")
CHOOSING = ("id", "place", "all")
OF_A_MAP_JUNCTION = {*CHOOSING, "name", "storage", "clearance", "timeout"}


def check_map_keys(document: Document, spec: ScenarioFile) -> None:
    for key, fault in (_on_a_map if spec.map else _on_a_road)(spec).items():
        if fault:
            raise document.error(key, str(fault))


def _on_a_road(spec: ScenarioFile) -> dict[Key, object]:
    faults: dict[Key, object] = {("road",): "road" not in spec.model_fields_set and f"{REQUIRED}, or else 'map'"}
    faults["traffic", "routes"] = spec.traffic.routes is not None and "this needs a 'map'"
    for index, signal in enumerate(spec.signals):
        faults["signals", index, "at"] = "at" not in signal.model_fields_set and REQUIRED
    for index, junction in enumerate(spec.junctions):
        faults |= {("junctions", index, key): getattr(junction, key) and "this needs a 'map'" for key in CHOOSING}
        faults["junctions", index, "name"] = not junction.name and REQUIRED
    for index, each in enumerate(spec.vehicles):
        for key in (key for key in ENDS if getattr(each, key)):
            faults["vehicles", index, key] = "this needs a 'map'; on a road, give 'at' and 'lane'"
    return faults


def _on_a_map(spec: ScenarioFile) -> dict[Key, object]:
    of_a_road = "this needs a 'road', and the scenario has a 'map'"
    faults: dict[Key, object] = {("map",): "road" in spec.model_fields_set and "give either 'road' or 'map'"}
    faults["ramps",] = spec.ramps and of_a_road
    faults["junction",] = spec.junction and f"{of_a_road}; choose the map's own under 'junctions'"
    for index, junction in enumerate(spec.junctions):
        faults |= {
            ("junctions", index, key): of_a_road for key in sorted(junction.model_fields_set - OF_A_MAP_JUNCTION)
        }
        chosen = sum(getattr(junction, key) is not None for key in CHOOSING)
        faults["junctions", index] = chosen != 1 and "give one of 'id', 'place' and 'all'"
        faults["junctions", index, "name"] = junction.all and junction.name and "one name cannot go with 'all'"
    faults |= {("traffic", key): getattr(spec.traffic, key) and of_a_road for key in ("count", "inflow", "oncoming")}
    for index, signal in enumerate(spec.signals):
        faults["signals", index, "at"] = "at" in signal.model_fields_set and "the map says where its lights are"
        faults["signals", index, "name"] = signal.name is None and f"{REQUIRED}: the id of one of the map's lights"
    for index, each in enumerate(spec.vehicles):
        for key in (key for key in ALONG_A_ROAD if key in each.model_fields_set):
            faults["vehicles", index, key] = "on a map, 'from' says where it starts"
        for key in (key for key in ENDS if not getattr(each, key)):
            faults["vehicles", index, key] = f"{REQUIRED} on a map"
    return faults
