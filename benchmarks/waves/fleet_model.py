"""The fleet as one vehicle, beside the ring of separate drivers that it stands for (Justo Miro, 4.6, 5.2 and 5.3).

    python -m benchmarks.waves.fleet_model [--quick] [PLOT.png]

Each law starts from rest with the thesis's reference of 20 km/h.
"""

import argparse

import numpy as np

from av_planning.planning.waves.fleet_model import FLEET_SPEED, GAP, OWN_SPEED, FleetModel
from av_planning.planning.waves.laws import MEMORY, Law, Situation, damper_accel
from av_planning.planning.waves.parameters import WaveDamperParameters
from av_planning.planning.waves.pole_placement import place_poles, wanted_poles
from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario

REFERENCE, STEP, DURATION, FLEET = 20 / 3.6, 0.1, 600.0, 10
METHODS, EXPONENTS = ("proportional", "state_feedback"), (0.4, 4.0)
# Both rings carry the reference speed: the thesis's own does not when δ is 0.4.
LENGTHS = {0.4: 400, 4.0: 320}


def model_response(method, exponent):
    """The fleet's speed in the nonlinear model, under the very law that the vehicle runs."""
    model = FleetModel(FLEET, exponent=exponent)
    law = Law.of(WaveDamperParameters(method=method), model, 1.4, 2.0)
    state, memory, speeds = model.equilibrium(0.0), np.zeros(MEMORY), []
    for _ in range(round(DURATION / STEP)):
        tail_distance = state[GAP] + model.stretch * state[FLEET_SPEED]
        seen = Situation(state[OWN_SPEED], np.inf, 0.0, tail_distance, state[FLEET_SPEED])
        command = damper_accel(law, memory, seen, REFERENCE, STEP)
        state = state + STEP * model.rates(state + STEP / 2 * model.rates(state, command), command)
        speeds.append(state[FLEET_SPEED])
    return np.array(speeds)


def ring_response(method, exponent):
    """Speeds of the ten humans behind one of two dampers, the last first. All are the model's mean driver."""
    changes = [f"duration={DURATION}", f"road.length={LENGTHS[exponent]}", f"humans.exponent={exponent}"]
    changes += [f"road.speed_limit={40 / 3.6}", "traffic.desired_speed=null", "traffic.time_gap=null"]
    changes += [f"settings.wave_damper.method={method}", f"settings.wave_damper.reference_speed={REFERENCE}"]
    changes += [f"settings.wave_damper.fleet_exponent={exponent}", "traffic.point_masses=true", f"trace_period={STEP}"]
    results = simulate(load_scenario("ring", changes))
    return results.trace["speed"].reshape(-1, len(results.world.names))[1:, 1 : FLEET + 1]


def slowest_decay(method, exponent, separate):
    """The real part of the rightmost closed-loop pole about the reference: of the model, or of separate drivers."""
    model = FleetModel(FLEET, exponent=exponent)
    count, (one, _) = (
        (FLEET, model._replace(size=0).linearised(REFERENCE)) if separate else (1, model.linearised(REFERENCE))
    )
    a = np.zeros((3 * count + 3,) * 2)  # each driver's gap, speed and acceleration; then ours, and the integral
    own, tail = 3 * count, 3 * count - 3
    for row in range(0, own, 3):
        a[row : row + 3, row : row + 3], a[row : row + 3, row - 2 if row else own] = one[:3, :3], one[:3, OWN_SPEED]
    a[own : own + 2, own : own + 2], a[-1, tail + FLEET_SPEED] = one[3:, 3:], 1.0
    measured = np.eye(len(a))[tail:]
    if separate:
        measured[GAP, :own:3], measured[GAP, tail + FLEET_SPEED] = 1.0, -model.stretch
    defaults = WaveDamperParameters()
    if method == "proportional":
        a[own + 1] -= defaults.gain * measured[FLEET_SPEED] / model.own_lag
        return np.linalg.eigvals(a[:-1, :-1]).real.max()
    gains = place_poles(model, REFERENCE, wanted_poles(defaults.settling_time, defaults.overshoot))
    a[own + 1] -= gains @ measured / model.own_lag
    return np.linalg.eigvals(a).real.max()


def describe(speeds):
    """Times to above 50% and to within 2% for good, the overshoot, and the late swing."""
    times, outside = STEP * np.arange(len(speeds)), np.flatnonzero(np.abs(speeds - REFERENCE) > 0.02 * REFERENCE)
    settled = "never" if outside[-1] > 0.9 * len(speeds) else f"{times[outside[-1]]:.0f} s"
    below = np.flatnonzero((speeds < REFERENCE / 2) & (times < 150))
    late = speeds[len(speeds) // 2 :]
    return f"{times[below[-1]]:.0f} s | {settled} | {max(speeds.max() / REFERENCE - 1, 0):.0%} | {late.std():.2f}"


def main(path, methods):
    from matplotlib.figure import Figure

    figure = Figure((9, 5.5), layout="constrained")
    print("| Law | δ | Plant | Above half from | Within 2% from | Overshoot | Late swing, m/s | Slowest pole, 1/s |")
    print("|---" * 8 + "|")
    for row, method in zip(figure.subplots(2, 2, sharex=True, sharey=True), methods, strict=False):
        for axes, exponent in zip(row, EXPONENTS, strict=True):
            ring = ring_response(method, exponent)
            for label, speeds in (("ring, last car", ring[:, 0]), ("fleet model", model_response(method, exponent))):
                pole = slowest_decay(method, exponent, separate=label.startswith("ring"))
                print(f"| `{method}` | {exponent:g} | {label} | {describe(speeds)} | {pole:+.3f} |")
                axes.plot(STEP * np.arange(len(speeds)), speeds, label=label, linewidth=1.2)
            axes.set(title=f"{method}, δ = {exponent:g}", xlim=(0, DURATION))
    figure.axes[0].legend()
    figure.supxlabel("time (s)")
    figure.supylabel("speed (m/s)")
    if path:
        figure.savefig(path, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.waves.fleet_model", description=__doc__)
    parser.add_argument("plot", nargs="?", help="a picture of the speeds")
    parser.add_argument("--quick", action="store_true", help="the state feedback alone")
    options = parser.parse_args()
    main(options.plot, METHODS[1:] if options.quick else METHODS)
