"""Scenarios in which the controller has something to explain, and what it says in them."""

from av_planning.simulation.in_process import InProcess
from test.support import QUIET_SENSORS

WALKER_AT = 45.0
CROSSING = {
    "duration": 10,
    "vehicles": [{"name": "ego", "speed": 10}],
    "actors": [{"name": "walker", "kind": "pedestrian", "path": [[WALKER_AT, -7], [WALKER_AT, 9]], "speed": 1.5}],
    "sensors": QUIET_SENSORS,
}
RED_LIGHT = {
    "duration": 8,
    "vehicles": [{"name": "ego", "speed": 10}],
    "signals": [{"name": "main", "at": 40, "green": 20, "amber": 3, "red": 20, "offset": 37}],
    "sensors": QUIET_SENSORS,
}


def explained(simulation, vehicle):
    components = simulation.buses[vehicle].components if vehicle in simulation.buses else ()
    return [decision for component in components for _, decision in component.explain()]


def decisions(loaded, tamper=lambda _now, _topic, message: message, vehicle="ego"):
    """The vehicle's decisions, each of which is valid, and the results. `tamper` is as for `drive`."""
    simulation, seen = InProcess(loaded), []
    episode, observe = simulation.episode, simulation.episode.observe
    episode.observe = lambda: {
        name: [(topic, tamper(episode.now, topic, message)) for topic, message in inbox]
        for name, inbox in observe().items()
    }
    results = simulation.run(lambda _: seen.extend(explained(simulation, vehicle)))
    assert [each.validation_error() for each in seen if each.validation_error()] == []
    return seen, results
