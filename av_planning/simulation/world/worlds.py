"""Which kind of world a scenario needs."""

from av_planning.simulation.scenario.recorded_vehicles import Recorded
from av_planning.simulation.scenario.scenario import Scenario
from av_planning.simulation.world.junction_world import JunctionWorld
from av_planning.simulation.world.lane_free_world import is_lane_free, lane_free_world
from av_planning.simulation.world.lane_world import LaneWorld
from av_planning.simulation.world.replay_world import ReplayWorld
from av_planning.simulation.world.sumo_world import SumoWorld
from av_planning.simulation.world.world import World


def build_world(scenario: Scenario) -> World:
    if scenario.spec.managed:
        return JunctionWorld(scenario)
    if any(isinstance(each, Recorded) for each in scenario.participants):
        return ReplayWorld(scenario)
    if scenario.spec.humans.simulator != "own":
        return SumoWorld(scenario)
    if is_lane_free(scenario):
        return lane_free_world(scenario)
    if scenario.route.road.lanes > 1 or scenario.spec.traffic.point_masses:
        return LaneWorld(scenario)
    return World(scenario)
