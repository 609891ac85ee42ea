"""Each route that a vehicle had on a map, and what became of each goal."""

import math
from itertools import groupby, pairwise
from typing import NamedTuple

from av_planning.components.runtime.map_routes import as_route
from av_planning.map.centreline import to_map
from av_planning.map.route import Goal, Route
from av_planning.messages.map_route import MapRoute
from av_planning.simulation.results import Results
from av_planning.simulation.world.judging.journeys import is_at_goal
from av_planning.simulation.world.judging.problem_journeys import YAW, ProblemJourneys, X, Y

REACHED, REPLACED, NOT_REACHED = "reached", "replaced", "not reached"


class Leg(NamedTuple):
    since: float  # s
    until: float
    route: Route


class GoalOutcome(NamedTuple):
    vehicle: str
    goal: Goal
    legs: list[Leg]
    outcome: str
    ended: float  # s, when it was reached or replaced, or the run was over


def legs_of(results: Results) -> dict[str, list[Leg]]:
    """By vehicle, for those that had a goal."""
    world = results.world
    routes = {each.name: {0.0: each.route} for each in world.participants if each.route.goal}
    for name, message in results.journal:
        if isinstance(message, MapRoute) and name in world.index_of:
            body = world.participants[world.index_of[name]].settings.body
            if route := as_route(message, None, body):
                routes.setdefault(name, {})[message.stamp] = route
    return {
        name: [Leg(since, until, own[since]) for since, until in pairwise([*sorted(own), results.duration])]
        for name, own in routes.items()
    }


def goal_outcomes(results: Results) -> list[GoalOutcome]:
    found = []
    for name, legs in legs_of(results).items():
        for goal, same in groupby(legs, lambda leg: leg.route.goal):
            if goal is not None:
                own = list(same)
                arrival = _arrival(results, name, goal, own[0].since, own[-1].until)
                outcome = REACHED if arrival < math.inf else NOT_REACHED if own[-1] is legs[-1] else REPLACED
                found.append(GoalOutcome(name, goal, own, outcome, min(arrival, own[-1].until)))
    journeys = results.world.journeys
    return found + (_of_problems(results, journeys) if isinstance(journeys, ProblemJourneys) else [])


def _of_problems(results: Results, journeys: ProblemJourneys) -> list[GoalOutcome]:
    """A region is marked where the route passes it, or else in its middle; time alone, where the drive ended."""
    found = []
    for index, problem in journeys.problems.items():
        each, arrival, last = journeys.participants[index], journeys.arrivals[index], journeys.states[index][-1]
        goal = Goal(last[X], last[Y], last[YAW])
        if zone := each.route.goal_zone:
            centre = (zone.start + zone.end - each.settings.body.length) / 2
            goal = Goal(*to_map(each.route.road.line, centre, zone.d))
        elif math.isnan(arrival) and (outlines := problem.goals[0].region.outlines):
            goal = Goal(outlines[0].real.mean(), outlines[0].imag.mean(), 0.0)
        outcome, ended = (NOT_REACHED, results.duration) if math.isnan(arrival) else (REACHED, arrival)
        found.append(GoalOutcome(each.name, goal, [Leg(0.0, results.duration, each.route)], outcome, ended))
    return found


def _arrival(results: Results, name: str, goal: Goal, since: float, until: float) -> float:
    world, rows = results.world, results.of(name)
    index = world.index_of[name]
    judged = world.journeys.arrivals.get(index, math.nan) if world.journeys else math.nan
    if since <= judged <= until:  # to the step, where the trace has only its rows
        return judged
    car = world.fleet[index]
    standing = rows[(rows["t"] >= since) & (rows["t"] <= until) & (rows["speed"] < car["standstill_speed"])]
    return next((float(row["t"]) for row in standing if is_at_goal(car, row, goal)), math.inf)
