"""The clock, and each sensor's stamps, rate and latency. The stack's own `SensorInput` says what is too much."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from av_planning.components.runtime.component import VehicleContext
from av_planning.components.runtime.inputs import CLOCK_MISMATCH
from av_planning.components.runtime.sensor_input import SensorInput, SensorLimits
from av_planning.messages.message import Message
from av_planning.stations.checks.capture import Capture, nodes_of
from av_planning.stations.checks.findings import Section, counted, with_margin

CLOCK = "/clock"
CEASED = 1.0  # s of silence beyond what the stack bears; a shorter one may be a gap
SAME_CLOCK = 60.0  # s

Stamps = list[tuple[float, float]]  # when each message arrived, and its stamp


class Timing(NamedTuple):
    period: float  # s
    latency: float  # s
    silence: float  # s, the longest that the stack bears


def check_clock(capture: Capture) -> Section:
    section, ends = Section("clock"), capture.publishers.get(CLOCK, [])
    if capture.discovery_warning:
        section.warning(capture.discovery_warning)
    if not capture.use_sim_time:
        section.facts.append(f"wall clock{f'; {CLOCK} is published, and not used' * bool(capture.clock)}")
    elif not capture.clock:
        section.facts += [CLOCK, "nothing heard"]
        cause = f"{nodes_of(ends)} sent nothing on {CLOCK}" if ends else f"nobody publishes {CLOCK}"
        section.problem(f"{cause}, so time stands; run the simulator, or drop --use-sim-time (use_sim_time:=false)")
    elif len(capture.clock_resets) > 1:
        section.facts.append(CLOCK)
        section.problem(f"{CLOCK} went back {len(capture.clock_resets)} times; let one node alone publish it")
    else:
        (began, first), (ended, last) = capture.clock[max(capture.clock_resets, default=0)], capture.clock[-1]
        section.facts += [CLOCK, f"{(last - first) / max(ended - began, 1e-9):.2g} times real time"]
        if last <= first:
            section.problem(f"{CLOCK} stands at {last:g} s; unpause the simulator")
    return section


def check_timing(
    section: Section,
    capture: Capture,
    context: VehicleContext,
    heard: Sequence[tuple[float, Message]],
    limits: SensorLimits,
) -> Timing | None:
    """None if the stamps are of no use."""
    stamps = [(time, message.stamp) for time, message in heard]
    distinct = stamps[:1] + [after for before, after in pairwise(stamps) if after[1] != before[1]]
    if capture.follows_clock and capture.now <= capture.clock[0][1] and not capture.clock_resets:
        return None  # time stands, which the clock's section says
    if len(distinct) == 1:
        section.facts.append(counted(len(stamps), "message"))
        if len(stamps) > 1 or not stamps[0][1]:
            section.problem(f"every stamp is {stamps[0][1]:.10g}; set header.stamp to the time of each measurement")
        else:
            section.problem(f"only one message came; send one at least every {limits.max_period:g} s")
        return None
    steps = [after[1] - before[1] for before, after in pairwise(distinct)]
    period, latency = median_low([abs(step) for step in steps]), median_low([time - stamp for time, stamp in distinct])
    missed = sum(round(step / period) - 1 for step in steps if step > 1.75 * period)
    usual = [step for step in steps if 0 < step <= 1.75 * period] or [period]
    period = sum(usual) / len(usual)  # which jitter moves less than the median
    section.facts.append(f"{1 / period:.3g} Hz")
    if not -context.timeout <= latency <= CLOCK_MISMATCH * context.timeout:
        section.problem(_clocks_disagree(capture, latency, distinct[-1][1]))
        return None
    section.facts += [f"{max(latency, 0) * 1000:.0f} ms late", f"{missed / (missed + len(distinct)):.0%} dropped"]
    if repeats := len(stamps) - len(distinct):
        section.note(f"{repeats} of {len(stamps)} messages repeat the stamp before, and are ignored")
    if backwards := sum(step < 0 for step in steps):
        section.warning(f"{counted(backwards, 'stamp')} went back, and those messages are ignored; keep them in order")
    timing = Timing(period, max(latency, 0.0), context.timeout)
    return _judge(section, capture.now, context, distinct, limits, timing)


def _clocks_disagree(capture: Capture, latency: float, stamp: float) -> str:
    if capture.follows_clock and abs(stamp - capture.ended) < SAME_CLOCK:
        cure = "it follows the wall clock, so set use_sim_time: true on its node, or drop --use-sim-time"
    elif not capture.use_sim_time and capture.clock and abs(stamp - capture.clock[-1][1]) < SAME_CLOCK:
        cure = f"it follows {CLOCK}, so add --use-sim-time (use_sim_time:=true)"
    else:
        cure = "check use_sim_time on its node, and synchronise the computers' clocks"
    return f"stamped {abs(latency):.3g} s in the {'past' if latency > 0 else 'future'}, so the clocks disagree; {cure}"


def _judge(
    section: Section, now: float, context: VehicleContext, stamps: Stamps, limits: SensorLimits, timing: Timing
) -> Timing:
    sensor: SensorInput[Message] = SensorInput(section.subject, limits, context)
    punctual: SensorInput[Message] = SensorInput(section.subject, limits, context)  # or lateness would hide the rate
    gaps = []
    for time, stamp in stamps:
        if sensor.message is not None and time - sensor.message.stamp > sensor.max_age:
            gaps.append(time - sensor.message.stamp - sensor.latency)
        sensor.offer(Message(stamp), time)
        punctual.offer(Message(stamp), stamp)
    (time, stamp), prefix = stamps[-1], limits.prefix
    silent, slow, late = now - time, punctual.problem(stamp), sensor.problem(time)
    if f"{prefix}_max_period" not in slow and timing.period > sensor.silence:  # too few came for it to judge
        slow = f"a message only every {timing.period:.2g} s; send it more often, or raise {prefix}_max_period"
    if is_slow := f"{prefix}_max_period" in slow:
        section.problem(f"{slow} to {with_margin(timing.period)}")
    if is_late := f"{prefix}_max_latency" in late:
        section.problem(f"{late} to {with_margin(sensor.latency)}")
    if silent > max(sensor.silence, 2 * timing.period) + CEASED:
        section.problem(f"it ceased {silent:.1f} s before the end; check its driver, and the network to it")
    elif gaps and not (is_slow or is_late):
        setting = "gate.timeout" if prefix == "base.odom" else f"{prefix}_timeout"
        section.warning(
            f"{counted(len(gaps), 'gap')} of up to {max(gaps):.2g} s, in which the vehicle would brake;"
            f" mend the link, or set {setting}: {with_margin(max(gaps))}"
        )
    return timing._replace(silence=sensor.silence)
