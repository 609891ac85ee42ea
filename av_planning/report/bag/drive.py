"""From a bag to results like those of a simulation, judged by the same referee."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from av_planning.core.arrays import Records
from av_planning.core.errors import InputError
from av_planning.core.kernels import light_kernels_interpreted
from av_planning.formats.site.schema import MAX_VEHICLES, SignalSpec
from av_planning.formats.timing_table import shown_intervals
from av_planning.map.lane_graph import LaneGraph
from av_planning.map.road import Road
from av_planning.messages.commands import Command, Status
from av_planning.messages.crossing import CrossingSequence
from av_planning.messages.map_route import MapRoute
from av_planning.messages.objects import Objects
from av_planning.messages.signals import SignalForecast, SignalTiming, SignalView
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import PLACED_CLASSIFIED_OBJECTS, PLACED_OBJECTS
from av_planning.messages.trajectory import Trajectory
from av_planning.report.bag.believed import Believed
from av_planning.report.bag.messages import PERIOD, Bag
from av_planning.report.bag.setting import PLAIN, Setting, setting_in_bag, setting_in_scenario
from av_planning.report.bag.timeline import start_at_zero
from av_planning.report.bag.tracks import Track, own_track, sensed_tracks
from av_planning.simulation.bodies.fleet import place_centres
from av_planning.simulation.results import Entry
from av_planning.simulation.scenario.scenario import Kind, Participant, Scenario, Signal
from av_planning.simulation.stops import count_stops
from av_planning.simulation.world.world import World

JOURNALLED = (Trajectory, Status, SignalForecast, CrossingSequence, MapRoute)


def believed_results(bag: Bag, name: str, scenario: Scenario | None = None, graph: LaneGraph | None = None) -> Believed:
    """`graph` is the map to draw, by default the scenario's."""
    for namespace in bag.namespaces.values():
        namespace.of(VehicleState)[:] = filter(_has_pose, namespace.of(VehicleState))
    if not any(namespace.of(VehicleState) for namespace in bag.namespaces.values()):
        raise _no_drive(bag)
    start, duration, notes = start_at_zero(bag)
    settings = _settings(bag, scenario)
    own = [
        own_track(name, setting, bag.namespaces[name].of(VehicleState), bag.namespaces[name].of(Command))
        for name, setting in settings.items()
    ]
    own = [track for track in own if len(track.rows)]
    if not own or not duration:
        raise _no_drive(bag)
    sensed = sensed_tracks([(track, bag.namespaces[track.name].of(Objects)) for track in own])
    if len(own) + len(sensed) > MAX_VEHICLES:
        notes.append(f"Of {len(sensed)} sensed objects, only those seen longest are kept.")
        sensed = sorted(sensed, key=lambda track: -len(track.rows))[: max(MAX_VEHICLES - len(own), 0)]
    world = _world(bag, name, own, sensed, scenario)
    trace = _judged_trace(world, [*own, *sensed])
    unjudged, lacks = _lacks(bag, {track.name: settings[track.name] for track in own})
    journal = _journal(bag, world, duration)
    graph = graph or (scenario.route.graph if scenario else None)
    return Believed(world, duration, trace, journal, start, not bag.damage, unjudged, [*lacks, *notes], graph)


def _has_pose(state: VehicleState) -> bool:
    return not state.fault or bool(state.x or state.y or state.s)


def _no_drive(bag: Bag) -> InputError:
    causes = [*bag.damage[:3], *[f"{bag.unreadable} messages cannot be decoded"] * bool(bag.unreadable)]
    advice = "; ".join(causes) or "record the vehicle's namespace, as with 'ros2 bag record -a'"
    return InputError(f"{bag.path}: there is no drive on a topic 'state' of type av_planning/VehicleState; {advice}")


def _settings(bag: Bag, scenario: Scenario | None) -> dict[str, Setting]:
    roads: dict[bytes, Road] = {}
    return {
        name: setting_in_scenario(scenario, name, states)
        if scenario and not namespace.of(MapRoute)
        else setting_in_bag(namespace, states, roads)
        for name, namespace in sorted(bag.namespaces.items())
        if (states := namespace.of(VehicleState))
    }


def _lacks(bag: Bag, settings: dict[str, Setting]) -> tuple[list[str], list[str]]:
    """The counts that cannot be judged, and what the reader should know about the bag."""
    unjudged, notes = [], [f"Read as far as possible: {damage}." for damage in bag.damage]
    notes += [f"{bag.unreadable} messages could not be decoded."] * bool(bag.unreadable)
    if plain := [name for name, setting in settings.items() if not setting.described]:
        unjudged += ["red_crossings", "road_departures"]
        notes.append(
            f"The bag lacks the route or the description of {', '.join(plain[:10])}, so the stop lines are unknown,"
            " and the road and the body may be defaults. --scenario gives them."
        )
    unplaced = {name: frames for name in settings if (frames := bag.namespaces[name].unplaced_frames)}
    if blind := [name for name in settings if name not in unplaced and not bag.namespaces[name].of(Objects)]:
        notes.append(f"The bag has no objects sensed by {', '.join(blind[:10])}.")
    notes += [
        f"The objects of {name} in frame {frames[0]!r} are left out, as its states are in"
        f" {bag.namespaces[name].map_frame!r}. Record {PLACED_OBJECTS.name} or {PLACED_CLASSIFIED_OBJECTS.name} too."
        for name, frames in list(unplaced.items())[:10]
    ]
    unjudged += ["collisions"] * bool(blind or unplaced)
    if any(len({route.tobytes() for route in bag.namespaces[name].routes}) > 1 for name in settings):
        unjudged += ["red_crossings"] * (not plain)
        notes.append("The route changed during the drive. The last is drawn, and distance begins anew with each.")
    return unjudged, notes


def _world(bag: Bag, name: str, own: list[Track], sensed: list[Track], scenario: Scenario | None) -> World:
    participants = tuple(
        Participant(track.name, kind, track.settings, track.route, *track.rows[["s", "d", "speed"]][0].tolist())
        for kind, tracks in ((Kind.AUTOMATED, own), (Kind.REPLAY, sensed))
        for track in tracks
    )
    lines = {line.signal_id: line for track in own for line in track.route.stop_lines}
    shown: dict[str, list[SignalView]] = {signal_id: [] for signal_id in lines}
    for namespace in bag.namespaces.values():
        for message in (*namespace.of(SignalView), *namespace.of(SignalTiming)):
            if message.colour:
                shown.get(message.signal_id, []).append(message)
    signals = tuple(
        Signal(line, SignalSpec(at=max(line.s, 0.0)), shown_intervals(sorted(shown[key], key=lambda each: each.stamp)))
        for key, line in lines.items()
    )
    route = replace(scenario.route if scenario else own[0].route, graph=None)  # a map's referee needs a simulation
    return World(Scenario(Path(f"{name}.bag"), (), PLAIN, route, own[0].settings, signals, participants))


def _judged_trace(world: World, tracks: list[Track]) -> Records:
    """Also leaves the world as a simulation would at its end."""
    for index, track in enumerate(tracks):
        track.rows["vehicle"] = index
    trace = np.concatenate([track.rows for track in tracks])
    trace = trace[np.argsort(trace["t"], kind="stable")]
    for rows in np.split(trace, np.flatnonzero(np.diff(trace["t"])) + 1):
        present, now = rows["vehicle"].astype(np.int64), rows["t"].item(0)
        for key in ("x", "y", "yaw", "s", "d", "speed", "accel"):
            world.fleet[key][present] = rows[key]
        place_centres(world.fleet, present)
        world.referee.watch(present, now - PERIOD, now)
    recorded = {each.name for each in world.participants if each.kind is Kind.AUTOMATED}
    # What one vehicle makes of an echo says nothing about where another may drive.
    witnesses = {track.name: recorded if track.name in recorded else track.witnesses for track in tracks}
    world.referee.incidents[:] = (
        each for each in world.referee.incidents if each.vehicles[0] in recorded & witnesses[each.vehicles[-1]]
    )
    for index, track in enumerate(tracks):
        world.fleet["entered"][index], world.fleet["left"][index] = track.rows["t"][[0, -1]].tolist()
        with light_kernels_interpreted():
            speeds = np.ascontiguousarray(track.rows["speed"])
            world.fleet["stops"][index] = count_stops(speeds, world.fleet["standstill_speed"][index])
        world.fleet["s"][index] = track.rows["s"][0] + track.distance
        world.fleet["fuel"][index] = track.rows["fuel"][-1]
    return trace


def _journal(bag: Bag, world: World, duration: float) -> list[Entry]:
    entries = (
        Entry(name, message)
        for name, namespace in bag.namespaces.items()
        for kind in JOURNALLED
        for message in namespace.of(kind)
        if message.stamp <= duration and (not isinstance(message, SignalForecast) or message.signal_id in world.signals)
    )
    return sorted(entries, key=lambda entry: entry.message.stamp)
