"""RT-CVC beside IDM when followers act only once in each reaction time (Hao, 3.3).

    python -m benchmarks.waves.reaction_time [--quick]

Ten cars start from a queue. The leader gains 15 m/s, cruises, and brakes to rest. The laws drive ideal cars that hold
each acceleration for the reaction time. The leader brakes just after a decision, or between two; the worst counts.
"""

import argparse
from functools import partial

import numpy as np

from av_planning.safety.rt_cvc import braking_reach, rt_cvc
from av_planning.simulation.drivers.idm import Idm, idm_accel
from benchmarks.study import print_headings, print_row, run_main
from benchmarks.waves.platoon import LENGTH, STANDSTILL_GAP, drive_platoon, gaps_of

FOLLOWERS, SPEED, TIME_GAP, COOLNESS = 9, 15.0, 1.5, 0.99
CRUISE_UNTIL, STOPPING = 60.0, 60.0  # s
TYRES = 7.0  # m/s², as our default car's
LOOK = 0.05  # s between looks for a contact
REACTION_TIMES = np.arange(1, 41) / 10
# The followers' acceleration and braking, the leader's braking, and the reaction time at which Hao's IDM collides.
CASES = ((1.4, 2.0, 2.0, 2.0), (1.4, 2.0, 4.0, 1.2), (1.4, 2.0, 5.0, 0.9), (1.4, 2.0, 15.0, 0.5), (4.0, 4.0, 15.0, ""))


def idm(case, _tau, speed, gap, leader_speed, _leader_accel):
    return idm_accel(Idm(*case[:2], TIME_GAP, STANDSTILL_GAP, 4.0), speed, SPEED, gap, leader_speed)


def enhanced_idm(case, tau, speed, gap, leader_speed, leader_accel):
    """Calmer than IDM where the leader's present acceleration, if it lasts, leaves enough room."""
    plain, assumed, closing = (
        idm(case, tau, speed, gap, leader_speed, 0.0),
        min(leader_accel, case[0]),
        speed - leader_speed,
    )
    if gap <= 0.0:
        return plain
    if assumed < 0.0 and leader_speed * closing <= -2 * gap * assumed:  # it is at rest before the gap is least
        enough = speed**2 * assumed / (leader_speed**2 - 2 * gap * assumed)
    else:
        enough = assumed - max(closing, 0.0) ** 2 / (2 * gap)
    if plain >= enough:
        return plain
    return (1 - COOLNESS) * plain + COOLNESS * (enough + case[1] * np.tanh((plain - enough) / case[1]))


def reaction_time_law(case, tau, speed, gap, leader_speed, _leader_accel):
    accel, decel, leader_decel = case[:3]
    bound = rt_cvc(speed, braking_reach(gap - STANDSTILL_GAP, leader_speed, decel, leader_decel), decel, tau)
    return max(min(bound, accel, (SPEED - speed) / tau), -decel)


LAWS = {"IDM": idm, "Enhanced IDM": enhanced_idm, "RT-CVC": reaction_time_law}


def leader_trace(case, brakes_at):
    return (0.0, SPEED / case[0], brakes_at, brakes_at + SPEED / case[2]), (0.0, SPEED, SPEED, 0.0)


def drive_law(law, case, brakes, tau, phase):
    """The least gap, the hardest braking, and the first follower's gap as the leader begins to brake."""
    decision = round(CRUISE_UNTIL / tau)
    times, trace = leader_trace(case, (decision + phase) * tau)
    looks = np.linspace(0.0, tau, round(tau / LOOK) + 1)[:, None]
    places, speeds, accels = -(LENGTH + STANDSTILL_GAP) * np.arange(FOLLOWERS + 1.0), *np.zeros((2, FOLLOWERS + 1))
    least, hardest, cruising_gap = np.inf, 0.0, np.nan
    for tick in range(round((CRUISE_UNTIL + STOPPING) / tau)):
        seen = zip(speeds[1:], gaps_of(places[None])[0], speeds, accels, strict=False)
        accels[1:] = [max(law(case, tau, *each), -brakes) for each in seen]
        moving = np.minimum(looks, np.where(accels < 0, speeds / np.maximum(-accels, 1e-12), np.inf))
        ways, lead = (speeds + accels * moving / 2) * moving, np.interp(tick * tau + looks[:, 0], times, trace)
        ways[1:, 0] = np.cumsum(lead[1:] + lead[:-1]) * looks[1] / 2
        gaps, hardest = gaps_of(places + ways), max(hardest, -accels[1:][speeds[1:] > 0].min(initial=0.0))
        least, cruising_gap = min(least, gaps.min()), gaps[0, 0] if tick == decision else cruising_gap
        places, speeds = places + ways[-1], np.maximum(speeds + accels * tau, 0.0)
        speeds[0], accels[0] = lead[-1], (lead[-1] - lead[-2]) / looks[1, 0]
        accels[speeds == 0] = 0.0
        if least < 0 or (tick > decision and speeds.max() < 0.01):
            break
    return least, hardest, cruising_gap


def drive_vehicle(case, tau, phase):
    """The same of the vehicle's controller and lag, at a step of `tau`. Its τ rises to cover the gate's timeout."""
    brakes_at = (round(CRUISE_UNTIL / tau) + phase) * tau
    own = {"comfort_accel": case[0], "comfort_decel": case[1], "leader_decel": case[2], "time_gap": TIME_GAP}
    settings = {"longitudinal": own, "body": {"max_accel": max(case[0], 3.0)}}
    platoon = ["automated"] * FOLLOWERS, STANDSTILL_GAP, brakes_at + STOPPING
    keys = {"top_speed": SPEED, "settings": settings, "step": tau, "trace_period": tau}
    rows, collisions = drive_platoon(*leader_trace(case, brakes_at), *platoon, **keys)
    gaps = gaps_of(rows["s"])
    return -np.inf if collisions else gaps.min(), -rows["accel"][:, 1:].min(), gaps[round(CRUISE_UNTIL / tau), 0]


def first_collision(drive, taus, phases):
    """The shortest of the reaction times at which two cars touch."""
    return next((f"{tau:g} s" for tau in taus if any(drive(tau, phase)[0] < 0 for phase in phases)), "none")


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.waves.reaction_time", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one case, and few reaction times")
    quick = parser.parse_args().quick
    taus, phases = ((1.0, 2.0, 4.0), (0.01,)) if quick else (REACTION_TIMES.tolist(), (0.01, 0.5))
    print_headings(
        "Followers' a, b", "Leader brakes", "Law", "First collision, braking at most b", "With full brakes",
        "In the thesis", "At 1 s: gap at 15 m/s", "Hardest braking",
    )  # fmt: skip
    for case in CASES[3:4] if quick else CASES:
        start = f"{case[0]:g}, {case[1]:g}", f"{case[2]:g}"
        for name, law in LAWS.items():
            limits = (case[1],) if law is reaction_time_law else (case[1], TYRES)
            firsts = [first_collision(partial(drive_law, law, case, each), taus, phases) for each in limits]
            _, hardest, gap = drive_law(law, case, TYRES, 1.0, phases[0])
            printed = f"{case[3]} s" if law is idm and case[3] else ""
            print_row(*start, name, *[*firsts, ""][:2], printed, f"{gap:.0f} m", f"{hardest:.1f}")
        first = first_collision(partial(drive_vehicle, case), [tau for tau in taus if tau in (1.0, 2.0, 4.0)], phases)
        _, hardest, gap = drive_vehicle(case, 1.0, phases[0])
        print_row(*start, "The vehicle's controller", "", first, "", f"{gap:.0f} m", f"{hardest:.1f}")


if __name__ == "__main__":
    run_main(main)
