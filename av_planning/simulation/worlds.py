"""Which kind of world a scenario needs."""

from av_planning.scenario.scenario import Scenario
from av_planning.simulation.world import World


def build_world(scenario: Scenario) -> World:
    return World(scenario)
