"""Whether a scenario's faults name stations, nodes and topics that it has."""

import difflib
from collections.abc import Collection, Iterator
from dataclasses import fields
from itertools import chain

from av_planning.components.planners.path_broadcaster import PathBroadcaster
from av_planning.components.runtime.roadside_context import ROADSIDE_NAME
from av_planning.core.arrays import Array
from av_planning.formats.site.fault_spec import FaultSpec
from av_planning.formats.text.document import Document
from av_planning.messages.message import Message
from av_planning.messages.topics import Link
from av_planning.simulation.scenario.recorded_vehicles import Recorded
from av_planning.simulation.scenario.scenario import Kind, Participant, Scenario
from av_planning.stations.stack import Station

OF_VEHICLES = ("pose_jump", "false_plan", "emergency_stop", "link_cut")


def check_faults(document: Document, scenario: Scenario) -> None:
    if not scenario.spec.faults:
        return
    stations = {station.name: station for station in scenario.stations()}
    for index, fault in enumerate(scenario.spec.faults):
        signals_fall_silent = fault.kind == "blackout" and fault.station == ROADSIDE_NAME and scenario.signals
        if fault.station is None or signals_fall_silent:
            continue
        if fault.kind == "breakdown":
            driven = [each.name for each in scenario.participants if _can_break_down(each, scenario)]
            if cause := _unknown(fault.station, driven, "no vehicle that the simulator moves is named"):
                raise document.error(("faults", index, "station"), cause)
            continue
        if cause := _unknown(fault.station, stations, "no automated vehicle or roadside unit is named"):
            raise document.error(("faults", index, "station"), cause)
        for key, cause in chain(_misfits(fault, stations[fault.station]), _unseen(fault, scenario)):
            if cause:
                raise document.error(("faults", index, key), cause)


def _can_break_down(each: Participant, scenario: Scenario) -> bool:
    sumo_drives = each.kind is Kind.HUMAN and scenario.spec.humans.simulator != "own"
    return not (sumo_drives or each.has_brick or isinstance(each, Recorded) or each.kind is Kind.ACTOR)


def _unseen(fault: FaultSpec, scenario: Scenario) -> Iterator[tuple[str, str]]:
    if fault.object:
        others = [each.name for each in scenario.participants if each.name != fault.station]
        yield "object", _unknown(fault.object, others, "no other vehicle or actor is named")
        if any(each.name == fault.station and each.has_brick for each in scenario.participants):
            yield "station", f"{fault.station} is an NXT robot, which tracks no objects"


def measures(kind: type[Message]) -> list[str]:
    """The fields that can hold a NaN. A stamp cannot, on ROS."""
    return [field.name for field in fields(kind)[1:] if field.type in (float, Array)]


def _misfits(fault: FaultSpec, station: Station) -> Iterator[tuple[str, str]]:
    """Keys, each with what is wrong with it, if anything."""
    name = station.name
    if fault.kind in OF_VEHICLES and not station.is_vehicle:
        yield "station", f"'kind: {fault.kind}' needs a vehicle"
    if fault.kind == "false_plan" and PathBroadcaster not in station.components:
        yield "station", f"{name} broadcasts no plan; that takes v2v.enabled, and motorway.enabled or lane_free.enabled"
    if fault.kind == "pose_jump" and station.context.settings.nxt.enabled:
        yield "station", f"{name} is an NXT robot, whose driver works out its own pose"
    if fault.kind == "link_cut" and (not station.context.settings.nxt.enabled or station.context.settings.nxt.port):
        yield "station", f"{name} has no virtual NXT brick"
    if fault.start + fault.seconds < 0:
        yield "seconds", f"at {fault.start:g} s the clock cannot go back by {-fault.seconds:g} s"
    if fault.node:
        yield "node", _unknown(fault.node, [kind.name for kind in station.components], f"{name} has no node")
    if fault.topic:
        context = station.context
        used = (topic for kind in station.components for topic in (*kind.outputs(context), *kind(context).handlers()))
        topics = {topic.name: topic for topic in used if topic.link is not Link.SERIAL}
        yield "topic", _unknown(fault.topic, topics, f"{name} has no topic")
        if fault.kind == "nan" and not measures(topics[fault.topic].message):
            yield "topic", f"{fault.topic} carries no number that could be NaN"


def _unknown(name: str, known: Collection[str], complaint: str) -> str:
    if name in known:
        return ""
    nearest = difflib.get_close_matches(name, [each for each in known if name in each] or known, n=1, cutoff=0)
    return f"{complaint} {name!r:.70}" + (f"; did you mean '{nearest[0]}'?" if nearest else "")
