"""The least fuel on which an approach can be driven with the switch times known, by IPOPT.

The drive has the judge's fuel model and exit charge, the speed limit and the body's full acceleration and braking. It
has no lag, no stopping margin and no limit on travel time, and may cross at full speed as the light turns green.
Everyone starts at the speed limit, so an approach is one number: how much too early cruising would be at the line.
"""

import math
from functools import cache

import casadi as ca
import numpy as np

from av_planning.core.errors import ProcessError
from av_planning.messages.signals import Colour
from benchmarks.glosa.drivers import EXIT, FINAL_ACCEL, LINE, SPEED, STEP, measure
from benchmarks.peer_solver import peer_solver

BEFORE, AFTER = 60, 30  # steps to the green, and from there to the exit
ROOT_SPACING = 0.25  # √s between the waits that are solved; fuel bends most over the short ones


def wait_at(site, start, whole_amber=False):
    """Seconds from a cruising vehicle's arrival to the first time that it may cross.

    As for every other driver, amber means stop if `amber_decel` is enough, unless the `whole_amber` may be used.
    """
    arrival, context = start + LINE / SPEED, site.context
    colour, elapsed = site.signal.showing(arrival)
    too_close = context.law.delay + STEP + 0.5 * SPEED / context.settings.longitudinal.amber_decel
    if colour is Colour.GREEN or (colour is Colour.AMBER and (whole_amber or elapsed <= too_close)):
        return 0.0
    return next(each.start for each in site.intervals if each.colour is Colour.GREEN and each.start > arrival) - arrival


class Ceiling:
    """`margin` is (τ, b): until the green, x + τ·v + v²/2b stays before the line."""

    def __init__(self, fuel, max_accel, max_decel, margin=(0.0, math.inf)):
        self._fuel, count = fuel, BEFORE + AFTER
        x, v = ca.SX.sym("x", count + 1), ca.SX.sym("v", count + 1)
        a, pull, push = (ca.SX.sym(name, count) for name in ("a", "pull", "push"))
        green, rest = ca.SX.sym("green"), ca.SX.sym("rest")
        # The steps are short at first, where the drive brakes hard.
        self._shares = np.diff(np.linspace(0, 1, BEFORE + 1) ** 1.5)
        step, mean = ca.vertcat(green * self._shares, ca.repmat(rest / AFTER, AFTER)), (v[:-1] + v[1:]) / 2
        # At the optimum pull = max(force, 0) and push = max(a, 0), so the model's corners need no smoothing.
        cost = ca.dot(step, self._rate(mean, pull, push)) + self._exit_charge(v[-1])
        stopping = x[1 : BEFORE + 1] + v[1 : BEFORE + 1] * (margin[0] + v[1 : BEFORE + 1] / (2 * margin[1]))
        equal = ca.vertcat(ca.diff(x) - step * mean, ca.diff(v) - step * a)
        above = ca.vertcat(pull - self._force(mean, a), push - a, LINE - stopping)
        problem = {"x": ca.vertcat(x, v, a, pull, push, rest), "p": green, "f": cost, "g": ca.vertcat(equal, above)}
        self._solver = peer_solver("ipopt", problem, None, tol=1e-6, mu_init=0.01, bound_relax_factor=0.0)
        low = np.repeat([0.0, SPEED, 0.0, -max_decel, 0.0, 1.0], [count + 1, 1, count, count, 2 * count, 1])
        high = np.repeat([0.0, EXIT, SPEED, max_accel, np.inf], [1, count, count + 1, count, 2 * count + 1])
        low[count] = EXIT
        room = np.repeat([0.0, np.inf], [equal.numel(), above.numel()])
        self._bounds = {"lbx": low, "ubx": high, "lbg": 0, "ubg": room}
        self._solved = cache(lambda index: self.solved((ROOT_SPACING * index) ** 2))

    def _force(self, v, a):
        fuel = self._fuel
        return fuel.rolling_drag + fuel.engine_drag * v + fuel.air_drag * v**2 + fuel.mass * a / 1000

    def _rate(self, v, pull, push):
        fuel = self._fuel
        return fuel.idle_rate + (fuel.efficiency * pull + fuel.accel_efficiency * fuel.mass / 1000 * push**2) * v

    def _exit_charge(self, speed):
        """By Simpson's rule, which is exact for a cubic."""
        middle = (speed + SPEED) / 2
        rates = [self._rate(v, self._force(v, FINAL_ACCEL), FINAL_ACCEL) for v in (speed, middle, SPEED)]
        cruising = self._rate(SPEED, self._force(SPEED, 0.0), 0.0) * middle / SPEED
        return (SPEED - speed) / FINAL_ACCEL * ((rates[0] + 4 * rates[1] + rates[2]) / 6 - cruising)

    def drive(self, wait):
        """The speed at each of the judge's steps."""
        count, green = BEFORE + AFTER, LINE / SPEED + wait
        before = np.append(0.0, np.cumsum(self._shares))
        x = np.append(LINE * before, np.linspace(LINE, EXIT, AFTER + 1)[1:])
        v = np.append(np.full(BEFORE + 1, LINE / green), np.linspace(LINE / green, SPEED, AFTER))
        guess = np.concatenate([x, v, np.zeros(count), np.full(2 * count, 0.3), [1.3 * (EXIT - LINE) / SPEED]])
        found = self._solver(x0=guess, p=green, **self._bounds)["x"].full().ravel()
        if not self._solver.stats()["success"]:
            raise ProcessError(f"IPOPT found no drive for a wait of {wait:g} s")
        t = np.append(green * before, green + found[-1] * np.arange(1, AFTER + 1) / AFTER)
        return np.interp(np.arange(0.0, t[-1] + 1.0, STEP), t, found[count + 1 : 2 * count + 2])

    def solved(self, wait):
        """Fuel, time and stops, by the judge."""
        return np.array(measure(self._fuel, self.drive(wait))[:3], float)

    def figures(self, wait):
        """As `solved`, between the two nearest waits that are."""
        if not wait:
            return np.array(measure(self._fuel, np.full(round(EXIT / SPEED / STEP) + 2, SPEED))[:3], float)
        index, share = divmod(math.sqrt(wait) / ROOT_SPACING, 1.0)
        return (1 - share) * self._solved(int(index)) + share * self._solved(int(index) + 1)
