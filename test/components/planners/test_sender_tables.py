"""What a component keeps does not grow with the number of names that it hears, nor with their length."""

import pickle
from dataclasses import replace

import pytest

from av_planning.core.arrays import floats
from av_planning.messages.crossing import CrossingRequest
from av_planning.messages.merge_intent import MergeIntent
from av_planning.messages.objects import Objects
from av_planning.messages.planned_path import PlannedPath
from av_planning.messages.signals import Colour, SignalAdviceRequest, SignalTiming, SignalView
from av_planning.messages.siren import Siren
from av_planning.messages.trajectory import Trajectory
from av_planning.messages.wave_report import WaveReport
from av_planning.simulation.scenario.loading import load_scenario

T, ONES = floats([0.0, 1e6]), floats([1.0, 1.0])
NAMED = {
    "source": [Trajectory(0.0, "", "", 1e6, T, T, ONES, 0 * ONES)],
    "sender": [
        PlannedPath(0.0, "", 1.0, T, T, 0 * T, ONES),
        MergeIntent(0.0, "", 1, 50.0),
        Siren(0.0, "", 5.0, 0.0, 0.0, 0.0, 1.0, 5.0, 100.0, 0.0, 3.0, False, 1.0),
        WaveReport(0.0, "", 0.0, 0.0, 0.0, 1.0, 1.0, False, 0.0, 0.0),
    ],
    "vehicle": [CrossingRequest(0.0, "", 0, 0, -20.0, 1.0, 4.0, 1.8), SignalAdviceRequest(0.0, "market", "", 9.0, 1.0)],
    "signal_id": [SignalView(0.0, "", Colour.RED), SignalTiming(0.0, "", Colour.RED)],
}
MORE_THAN_ANY_TABLE = 2100


def components(name):
    stations = load_scenario(name, ["traffic.count=4"] if name == "emergency_corridor" else []).stations()
    contexts = {kind: station.context for station in stations for kind in station.components}
    return [kind(context) for kind, context in contexts.items()]


def hear(component, names):
    """The component's size afterwards. All the messages are of one moment, so none can have lapsed."""
    for topic, handler in component.handlers().items():
        for field, messages in NAMED.items():
            for message in (each for each in messages if type(each) is topic.message):
                for name in names:
                    handler(replace(message, **{field: name}), 0.0)
    return len(pickle.dumps(component))


@pytest.mark.parametrize("name", ["town", "overtaking", "emergency_corridor", "ring", "crossing"])
def test_tables_keyed_by_a_name_are_bounded(name):
    assert all(
        replace(message, **{field: "a"}).validation_error() == "" for field, each in NAMED.items() for message in each
    )
    for component in components(name):
        empty = hear(component, [])
        assert hear(component, [f"{number:010000}" for number in range(50)]) < empty + 50_000, component.name
        full = hear(component, [f"a{number:04}" for number in range(MORE_THAN_ANY_TABLE)])
        assert hear(component, [f"b{number:04}" for number in range(500)]) < full + 1000, component.name


def test_an_object_with_an_endless_name_is_a_defect():
    assert Objects(0.0, ["a" * 256, "b"], *[ONES] * 6).validation_error() == ""
    assert Objects(0.0, ["a" * 257, "b"], *[ONES] * 6).validation_error() == "a name is longer than 256 characters"
