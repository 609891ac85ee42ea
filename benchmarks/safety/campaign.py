"""Seeded random scenarios across all methods, road users, bodies, sensors and faults, judged by the true state.

    python -m benchmarks.safety.campaign [--first 0] [--count 1000]
    python -m benchmarks.safety.campaign --write SEED --out FOLDER    # one scenario's files, for `av-planning simulate`

Every vehicle has its full stack and is steered. Every contact is listed with its impact speed and blame, and as
avoidable if full braking 0.5 s after first sight would have avoided it. One that stays behind a parked car is stuck,
unless a careful driver would have had to wait too. The exit status is 1 if any run failed.
"""

import math
import sys
import tempfile
from collections import Counter
from operator import itemgetter
from pathlib import Path

from av_planning.core.errors import UNSAFE
from av_planning.map.route import Itinerary
from av_planning.simulation.in_process import InProcess
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.scenario.scenario import Kind
from av_planning.simulation.world.judging.referee import COLLISION, RED_CROSSING, ROAD_DEPARTURE
from benchmarks.safety.campaign_contacts import avoidable
from benchmarks.safety.campaign_scenarios import FAULTS_END, draw
from benchmarks.safety.campaign_waiting import why_it_must_wait
from benchmarks.study import positive, print_headings, print_row, run_main, run_study, study_parser

STUCK, WAITS, UNAVOIDABLE, NOT_OURS = "stuck", "must_wait", "unavoidable", "not_ours"
FAILURES = (COLLISION, RED_CROSSING, ROAD_DEPARTURE, STUCK)
AFTERMATH = 8.0  # s that are always driven after the last fault
DRIVING_ON = 30.0  # m that each vehicle must then cover, and past any stop line or junction that it has begun to near
NEAR = 100.0  # m


def goals(world):
    """How far each automated vehicle on the road must still get."""
    wanted = {}
    for index in world.present.tolist():
        each, s = world.participants[index], world.fleet["s"].item(index)
        if each.kind is Kind.AUTOMATED:
            lines = [s + distance for distance, _ in each.route.lines_ahead(s)[:1] if distance < NEAR]
            for junction in each.route.junctions:
                itinerary = Itinerary(each.route, junction)
                lines += filter(math.isfinite, [itinerary.crossing(itinerary.next_at(s))[1]])
            wanted[index] = max([s, *lines]) + DRIVING_ON
    return wanted


def short_of(world, wanted):
    return [index for index, s in wanted.items() if index not in world.left and world.fleet["s"][index] < s]


def drive(scenario):
    """The results, and who has not driven on by the scenario's end."""
    simulation = InProcess(scenario)
    episode = simulation.episode
    while episode.now < FAULTS_END + AFTERMATH:
        simulation.step()
    wanted = goals(episode.world)
    while not episode.done and short_of(episode.world, wanted):
        simulation.step()
    return episode.results(), [episode.world.names[index] for index in short_of(episode.world, wanted)]


def verdict(results, contact):
    """A failure if one of ours could have braked for it, or is to blame for a contact with another driver."""
    kinds = {name: results.world.participants[results.world.index_of[name]].kind for name in contact.vehicles}
    ours = [name for name, kind in kinds.items() if kind is Kind.AUTOMATED]
    could = any(avoidable(results, name, *kinds.keys() - {name}, contact.t) for name in ours)
    blamed = set(ours) & set(contact.blame)
    kind = COLLISION if could or (blamed and Kind.ACTOR not in kinds.values()) else UNAVOIDABLE if ours else NOT_OURS
    details = f"{contact.impact_speed:.1f} m/s, {contact.cause}, to blame: {' and '.join(contact.blame)}"
    return kind, round(contact.t, 1), *contact.vehicles, details + (", avoidable" if could else "")


def judge(scenario):
    results, stuck = drive(scenario)
    world, findings = results.world, [verdict(results, contact) for contact in results.contacts]
    for time, kind, (name, *_) in world.referee.incidents:
        if kind != COLLISION:
            ours = world.participants[world.index_of[name]].kind is Kind.AUTOMATED
            findings.append((kind if ours else NOT_OURS, round(time, 1), name))
    for name in stuck:
        why = why_it_must_wait(results, name)
        findings.append((WAITS, results.duration, name, why) if why else (STUCK, results.duration, name))
    return results, sorted(findings, key=itemgetter(1))


def run(job):
    with tempfile.TemporaryDirectory() as folder:
        family, path = draw(job[0], Path(folder))
        scenario = load_scenario(path)
    results, findings = judge(scenario)
    faults = [fault.kind for fault in scenario.spec.faults]
    return {"family": family, "faults": faults, "findings": findings, "seconds": results.duration}


def print_table(runs):
    failures = "Avoidable or our fault", "Red crossings", "Road departures", "Stuck"
    print_headings("Family", "Runs", "Faults", *failures, "Must wait", "Unavoidable contacts", "Others' incidents")
    for family in dict.fromkeys(each["family"] for each in runs):
        own = [each for each in runs if each["family"] == family]
        counts = Counter(finding[0] for each in own for finding in each["findings"])
        faults = sum(len(each["faults"]) for each in own)
        print_row(family, len(own), faults, *(counts[kind] for kind in (*FAILURES, WAITS, UNAVOIDABLE, NOT_OURS)))
    kinds = Counter(kind for each in runs for kind in each["faults"])
    print(f"\n{sum(each['seconds'] for each in runs) / 3600:.1f} h simulated. Faults: {dict(kinds.most_common())}")


def main():
    parser = study_parser("safety.campaign", __doc__)
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--count", type=positive, default=1000)
    parser.add_argument("--write", type=int, metavar="SEED")
    options = parser.parse_args()
    if options.write is not None:
        options.out.mkdir(parents=True, exist_ok=True)
        print(draw(options.write, options.out)[1])
        return
    runs = run_study(run, [(seed,) for seed in range(options.first, options.first + options.count)], options)
    print_table(list(runs.values()))
    for (seed,), each in runs.items():
        if each["findings"]:
            print(f"seed {seed}, {each['family']}: {each['findings']}")
    if any(finding[0] in FAILURES for each in runs.values() for finding in each["findings"]):
        sys.exit(UNSAFE)


if __name__ == "__main__":
    run_main(main)
