"""One approach to a recorded signal, by IDM or by the vehicle's own planner and controller, and how it is judged."""

import json
import math
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from av_planning.components.controllers.longitudinal_controller import LongitudinalController
from av_planning.components.planners.glosa_planner import GlosaPlanner
from av_planning.components.runtime.component import VehicleContext
from av_planning.core.arrays import floats
from av_planning.messages.signals import Colour, SignalTiming, SignalView
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import ACCEL_REQUEST, PROPOSAL, SIGNAL_TIMING, SIGNAL_VIEW, TRAJECTORY
from av_planning.model.actuator import actuator_response
from av_planning.model.fuel import fuel_used
from av_planning.planning.glosa.forecast import colour_end
from av_planning.safety.signal_permission import Approach, Passage, next_passage
from av_planning.simulation.drivers.humans import SIGHT_TIME
from av_planning.simulation.drivers.idm import Idm, idm_accel
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.world.signals import signal_controller

LINE, EXIT, SPEED = 300.0, 500.0, 13.9
STEP = 0.1
LEARNING_TIME = 600.0  # s at the start of a recording in which no vehicle comes
LONGEST_TRIP = 150.0
TICK = 0.5  # s between announcements
FINAL_ACCEL = 0.5  # m/s², of the speeding up that is charged to a vehicle which exits too slowly


class Site:
    """A straight road with one recorded signal. Times are the recording's."""

    def __init__(self, recording, phase, amber, overrides=()):
        signal = {"at": LINE, "name": "signal", "recording": str(recording), "phase": phase, "amber": amber}
        settings = {"longitudinal": {"require_objects": False}}
        keys = {"step": STEP, "road": {"length": 4 * EXIT, "speed_limit": SPEED}, "signals": [signal]}
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "site.yaml")
            path.write_text(json.dumps(keys | {"settings": settings}))
            self.scenario = scenario = load_scenario(path, overrides)
        self.amber, self.intervals = amber, scenario.signals[0].recorded
        self.starts = [interval.start for interval in self.intervals]
        self.context = VehicleContext("ego", scenario.settings, replace(scenario.route, stops_at_end=False), STEP, True)
        humans = scenario.spec.humans
        self.idm = Idm(*(getattr(humans, name) for name in Idm._fields))
        self.fuel = scenario.settings.fuel.for_mass(scenario.settings.chassis.mass)
        # The signal is asked once, in order of time, so what it announces can rest on the past alone.
        self.signal = signal_controller(scenario.signals[0])
        self._announced = [self.signal.announce(tick * TICK) for tick in range(int(self.intervals[-1].end / TICK))]

    def random_starts(self, rng, count):
        """Uniform over the times that no hole in the recording follows."""
        ends = [*self.starts[1:], math.inf]
        holes = [(each.end, end) for each, end in zip(self.intervals, ends, strict=True) if end > each.end]
        starts = []
        while len(starts) < count:
            start = round(rng.uniform(self.starts[0] + LEARNING_TIME, self.intervals[-1].end), 1) + STEP / 2
            if not any(begin - LONGEST_TRIP < start < end for begin, end in holes):
                starts.append(start)
        return sorted(starts)

    def announced(self, now):
        return self._announced[int(now / TICK)]

    def mean_timing(self, timing):
        """As if the signal were fixed-time, at the means of the stochastic planner's distributions."""
        end = colour_end(timing, timing.stamp, 0.0)
        if end is None:
            return timing
        left = end.times @ end.probabilities
        past = (floats([each.mean()]) for each in (timing.past_red, timing.past_amber, timing.past_green))
        return SignalTiming(timing.stamp, timing.signal_id, timing.colour, -1.0, left, -1.0, left, *past)


def drive_planner(site, start, informed=None):
    """The speed at each step. `informed` changes what the planner is told; the controller hears the real thing.

    The plant is a point with the drive's lag. The camera sees the colour as far as in any scenario.
    """
    context, body, sight = site.context, site.context.settings.body, site.scenario.spec.sensors.signal_range
    controller = LongitudinalController(context)
    if informed:
        certain = context.settings.glosa.model_copy(update={"overrun": 0.0})
        context = replace(context, settings=context.settings.model_copy(update={"glosa": certain}))
    planner, inputs = GlosaPlanner(context), controller.handlers()
    s, speeds, accel, heard = 0.0, [SPEED], 0.0, None
    while s < EXIT:
        now, speed = start + STEP * (len(speeds) - 1), speeds[-1]
        assert now < start + 2 * LONGEST_TRIP, "the vehicle is stuck"
        if s < LINE + body.length:
            if (timing := site.announced(now)) is not heard:
                heard = timing
                inputs[SIGNAL_TIMING](timing, now)
                planner.on_timing(informed(timing) if informed else timing, now)
            if s > LINE - sight:
                view = SignalView(now, "signal", site.signal.showing(now)[0])
                inputs[SIGNAL_VIEW](view, now)
                planner.on_view(view, now)
        state = VehicleState(now, speed=speed, s=s)
        command = dict(controller.on_state(state, now))[ACCEL_REQUEST].accel
        for topic, message in planner.on_state(state, now):
            if topic is PROPOSAL:
                inputs[TRAJECTORY](message, now)
        accel, before = actuator_response(accel, command, body.accel_lag, body.max_jerk, STEP), accel
        speeds.append(max(speed + 0.5 * (before + accel) * STEP, 0.0))
        s += 0.5 * (speed + speeds[-1]) * STEP
    return floats(speeds)


def drive_idm(site, start):
    """The simulator's human driver."""
    settings = site.context.settings
    s, speeds, passage = 0.0, [SPEED], Passage.GREEN
    while s < EXIT:
        speed, gap = speeds[-1], math.inf
        if 0 < LINE - s < SIGHT_TIME * SPEED + speed**2 / (2 * site.idm.decel):
            colour, elapsed = site.signal.showing(start + STEP * (len(speeds) - 1))
            approach = Approach(LINE - s, speed, 0.0, settings.body.max_decel, settings.longitudinal.amber_decel)
            passage = next_passage(passage, colour, site.amber - elapsed, approach)
            gap = LINE - s if passage == Passage.STOP else math.inf
        accel = max(idm_accel(site.idm, speed, SPEED, gap, 0.0), -settings.body.max_decel)
        speeds.append(max(speed + accel * STEP, 0.0))
        s += 0.5 * (speed + speeds[-1]) * STEP
    return floats(speeds)


def judge(site, start, speeds):
    """Fuel, time, stops and red crossings up to the exit."""
    *figures, crossing = measure(site.fuel, speeds)
    return *figures, site.signal.showing(start + crossing)[0] is Colour.RED


def measure(model, speeds):
    """Fuel, time and stops up to the exit, and the time at the line.

    A vehicle that is slow there is charged what it takes to reach the common exit speed, less what cruising over
    that stretch would have cost.
    """
    t = STEP * np.arange(len(speeds))
    s = STEP * (np.cumsum(speeds) - 0.5 * (speeds + speeds[0]))
    last = int(s.searchsorted(EXIT - 1e-9))
    crossing, end = (
        np.interp(place, s[(k := s.searchsorted(place - 1e-9)) - 1 : k + 1], t[k - 1 : k + 1]) for place in (LINE, EXIT)
    )
    exit_speed = np.interp(end, t, speeds)
    fuel = fuel_used(model, np.append(t[:last], end), np.append(speeds[:last], exit_speed))
    if exit_speed < SPEED:
        rising = (SPEED - exit_speed) / FINAL_ACCEL
        cruising = rising * 0.5 * (SPEED + exit_speed) / SPEED
        fuel += fuel_used(model, np.linspace(0, rising, 20), np.linspace(exit_speed, SPEED, 20))
        fuel -= fuel_used(model, floats([0, cruising]), floats([SPEED, SPEED]))
        end += rising - cruising
    moving = speeds[(speeds < 0.1) | (speeds > 0.5)] > 0.1
    return fuel, end, np.sum(moving[:-1] & ~moving[1:]), crossing
