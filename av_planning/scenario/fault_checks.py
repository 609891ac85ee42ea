"""Whether a scenario's faults name stations, nodes and topics that it has."""

import difflib
from collections.abc import Collection

from av_planning.onboard.stack import Station
from av_planning.scenario.document import Document
from av_planning.scenario.scenario import Scenario

OF_VEHICLES = ("pose_jump", "false_plan", "emergency_stop")


def check_faults(document: Document, scenario: Scenario) -> None:
    stations = {station.name: station for station in scenario.stations()} if scenario.spec.faults else {}
    for index, fault in enumerate(scenario.spec.faults):
        if fault.station is None:
            continue
        if cause := _unknown(fault.station, stations, "no automated vehicle or roadside unit is named"):
            raise document.error(("faults", index, "station"), cause)
        station = stations[fault.station]
        nodes = [kind.name for kind in station.components]
        causes = {
            "station": fault.kind in OF_VEHICLES and not station.is_vehicle and f"{fault.kind} needs a vehicle",
            "node": fault.node and _unknown(fault.node, nodes, f"{station.name} has no node"),
            "topic": fault.topic and _unknown(fault.topic, topic_names(station), f"{station.name} has no topic"),
        }
        for key, found in causes.items():
            if found:
                raise document.error(("faults", index, key), found)


def topic_names(station: Station) -> list[str]:
    """All that the station's nodes publish or subscribe to."""
    topics = (topic for kind in station.components for topic in (*kind.publishes, *kind(station.context).handlers()))
    return sorted({topic.name for topic in topics})


def _unknown(name: str, known: Collection[str], complaint: str) -> str:
    if name in known:
        return ""
    nearest = difflib.get_close_matches(name, known, n=1, cutoff=0)
    return f"{complaint} {name!r:.70}" + (f"; did you mean '{nearest[0]}'?" if nearest else "")
