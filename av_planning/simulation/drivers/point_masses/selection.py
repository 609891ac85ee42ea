"""Whether a scenario's automated vehicles are point masses. The two kinds share no radio.

So all are or none, except in a district, whose named vehicles keep their stacks.
"""

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.core.errors import InputError
from av_planning.simulation.scenario.scenario import Kind, Scenario

MOST_FULL_STACKS = 14  # as many as `run` can start
LANES, LANE_FREE, DAMPER = PLANNERS = "motorway", "lane_free", "wave_damper"


def planners_of(settings: VehicleSettings) -> tuple[str, ...]:
    return tuple(name for name in PLANNERS if getattr(settings, name).enabled)


def as_point_masses(scenario: Scenario) -> list[int]:
    """Their indices. Unless the scenario says, only many vehicles with an MPC planner are, if nothing is lost."""
    automated = [index for index, each in enumerate(scenario.participants) if each.kind is Kind.AUTOMATED]
    wanted = scenario.spec.traffic.point_masses
    if scenario.is_district and wanted is not False:
        return _of_district(scenario, [index for index in automated if wanted or scenario.participants[index].trip])
    if not automated or wanted is False or (wanted is None and len(automated) <= MOST_FULL_STACKS):
        return []
    planners = {planners_of(scenario.participants[index].settings) for index in automated}
    hindrance = next((reason for reason, holds in _hindrances(scenario, planners).items() if holds), "")
    if wanted and hindrance:
        raise InputError(f"{scenario.path}: traffic.point_masses: {hindrance}")
    pays = planners == {(LANE_FREE,)} or (planners == {(LANES,)} and scenario.route.road.lanes > 1)
    return automated if wanted or (pays and not hindrance) else []


def _of_district(scenario: Scenario, indices: list[int]) -> list[int]:
    """Faults and the sensors' flaws are for the named vehicles there."""
    masses = [scenario.participants[index] for index in indices]
    hindrances = {
        "a district's point masses have no planner but GLOSA; enable others for a named vehicle": any(
            planners_of(each.settings) for each in masses
        ),
        "point masses' bodies are as described; give 'true_body' to a named vehicle": {*indices}
        & scenario.true_bodies.keys(),
        "point masses have no bricks": any(each.has_brick for each in masses),
        "point masses have no nodes to fail": {each.name for each in masses} & {f.station for f in scenario.faults},
    }
    for reason in (reason for reason, holds in hindrances.items() if holds):
        raise InputError(f"{scenario.path}: traffic.routes: {reason}, or set traffic.point_masses to false")
    return indices


def _hindrances(scenario: Scenario, planners: set[tuple[str, ...]]) -> dict[str, object]:
    spec, route, everybody = scenario.spec, scenario.route, scenario.participants
    ours = [each for each in everybody if each.kind is Kind.AUTOMATED]
    planner, lane_planning = (
        max(planners),
        {(e.settings.motorway.solver, e.settings.motorway.first_guess) for e in ours},
    )
    circle = spec.road.closed and spec.road.file is None and not spec.road.stretches
    heard = all(each.kind is Kind.AUTOMATED and each.connected and each.settings.v2v.enabled for each in everybody)
    sound_radio = not (spec.radio.loss or spec.radio.delay or spec.radio.jitter)
    once_through = len(route.junctions) == 1 and all(len(each.route.passages) == 1 for each in ours)
    return {
        "every automated vehicle needs the same planner, and no second one": len(planners) > 1 or len(planner) > 1,
        "they pass signals with no planner but GLOSA": scenario.signals and planner,
        "they hear signals with no loss or delay": scenario.signals and not sound_radio,
        "they have no nodes to fail": scenario.faults,
        "they sense the true state, with no flaws": spec.sensors.flawed,
        "their bodies are as described": spec.road.slope or scenario.true_bodies,
        "their planners know no oncoming lanes": planner and route.road.oncoming_lanes,
        "they have no bricks": any(each.has_brick for each in ours),
        "they need a loop or an inflow": route.stops_at_end,
        "only lane planners find their way where lanes end": route.road.lacks_lanes and planner not in ((), (LANES,)),
        "they pass one junction, once, and with no planner": route.junctions
        and (planner or route.road.line.closed or not once_through),
        "their planners need one centre line for all": planner
        and any(each.route.road.line is not route.road.line for each in ours),
        "lane planners need the same solver and first guess": LANES in planner and len(lane_planning) > 1,
        "only lane-free ones hear sirens": LANE_FREE not in planner
        and any(e.settings.emergency.enabled for e in everybody),
        "wave dampers need a road of one lane": DAMPER in planner and route.road.lanes > 1,
        "lane-free point masses need a circle with no stretches, the kinematic plant, and a radio in every"
        " vehicle": LANE_FREE in planner and not (circle and heard and spec.plant == "kinematic"),
    }
