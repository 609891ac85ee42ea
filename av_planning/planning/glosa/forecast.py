"""From what a signal announces to when its colour will end, and when its greens will be."""

from collections.abc import Iterator
from itertools import cycle, repeat
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.messages.signals import Colour, SignalTiming
from av_planning.planning.glosa.problem import Switch

# Seconds:
LONGEST_WAIT = 180.0  # a later switch is not worth planning for
RESOLUTION = 0.1  # of a TimeMark
OVERRUNS = floats([1.0, 3.0, 6.0, 10.0])  # by which a colour may outlast all that is known
ABOUT_LIKELY = floats([-1.0, 0.0, 0.0, 1.0])
UNKNOWN_RED = np.linspace(10.0, 50.0, 9)  # the lengths assumed until one has been seen

UNSTATED_CONFIDENCE = 0.5
LATER_GREENS = 4
MOST_GREENS = 3  # of one group in a fixed programme's cycle


class Green(NamedTuple):
    start: Switch | None  # None: it is showing
    end: Switch | None  # None: not known
    closed: Array  # s, equally likely times from its end to the next


def distribution(times: Array, weights: Array | None = None) -> Switch:
    ticks = np.rint(np.minimum(np.maximum(times, 0.0), LONGEST_WAIT) / RESOLUTION).astype(int)
    totals = np.bincount(ticks, weights)
    used = totals.nonzero()[0]
    return Switch(RESOLUTION * floats(used), totals[used] / totals.sum())


def mixture(first: Switch, second: Switch, share: float) -> Switch:
    """`share` is that of the second."""
    weights = np.concatenate([(1.0 - share) * first.probabilities, share * second.probabilities])
    return distribution(np.concatenate([first.times, second.times]), weights)


def announced_end(timing: SignalTiming, lengths: Array) -> Switch | None:
    """From the stamp: those of the lengths that fit the time elapsed and the announcement, or else that alone."""
    earliest = max(timing.min_remaining, 0.0)
    latest = timing.max_remaining if timing.max_remaining >= 0 else np.inf
    ends = lengths - timing.elapsed if timing.elapsed >= 0 else floats()
    ends = ends[(ends >= earliest) & (ends <= latest)]
    plain = None  # a green with no known end is simply driven through
    if latest < np.inf:
        plain = distribution(ends if len(ends) else np.linspace(earliest, latest, 21))
    elif len(ends):  # of n + 1 phases that have lasted this long, this one is as likely as any to be the longest
        plain = mixture(distribution(ends), distribution(ends.max() + OVERRUNS), 1 / (len(ends) + 1))
    elif timing.colour is not Colour.GREEN and (len(lengths) or timing.min_remaining >= 0):
        plain = distribution(earliest + OVERRUNS)
    if timing.likely_remaining < 0:
        return plain
    likely = distribution(np.clip(timing.likely_remaining + ABOUT_LIKELY, earliest, latest))
    confidence = timing.likely_confidence if 0 <= timing.likely_confidence <= 1 else UNSTATED_CONFIDENCE
    return likely if plain is None else mixture(plain, likely, confidence)


def colour_end(timing: SignalTiming, now: float, overrun: float) -> Switch | None:
    """From now. The probability `overrun` is kept for the colour to outlast all that is known."""
    if timing.colour is Colour.UNKNOWN:
        return None
    learned, lengths = timing.learned_remaining, timing.past(timing.colour)
    if timing.colour is Colour.RED and timing.elapsed >= 0 and timing.max_remaining < 0:
        lengths = _reds(timing)
    exact = not len(learned) and 0 <= timing.min_remaining == timing.max_remaining < LONGEST_WAIT - OVERRUNS[-1]
    if exact and timing.stamp <= now:  # as a fixed programme's always is; a whole district asks for it
        left = max(_rounded(timing.min_remaining) + timing.stamp - now, 0.0)
        if not overrun:
            return Switch.known(left)
        chances = floats([1.0 - overrun, *[overrun / len(OVERRUNS)] * len(OVERRUNS)])
        return Switch(floats([_rounded(left + more) for more in (0.0, *OVERRUNS.tolist())]), chances)
    end = distribution(learned) if len(learned) else announced_end(timing, lengths)
    if end is None:
        return None
    end = end.delayed(timing.stamp - now)
    return mixture(end, distribution(end.times[-1] + OVERRUNS), overrun) if overrun else end


def greens(timing: SignalTiming, end: Switch | None, least_amber: float) -> Iterator[Green]:
    """The present or the next green, then those after it, as far as they can be told. `end` is from `colour_end`."""
    amber = timing.past_amber[-1] if len(timing.past_amber) else least_amber
    coming_greens, coming_reds = _coming_lengths(timing)
    if end is None:
        yield Green(None, None, floats())
        return
    if timing.colour is Colour.GREEN:
        closed = amber + next(coming_reds)
        yield Green(None, end, closed)
        start = _after(end, closed)
    else:
        start = _after(end, next(coming_reds)) if timing.colour is Colour.AMBER else end
    for _ in range(LATER_GREENS if len(timing.past_green) else 0):
        end, closed = _after(start, next(coming_greens)), amber + next(coming_reds)
        yield Green(start, end, closed)
        start = _after(end, closed)
    yield Green(start, None, floats())


def _coming_lengths(timing: SignalTiming) -> tuple[Iterator[Array], Iterator[Array]]:
    """The equally likely lengths of each green, and of each red, after the present colour.

    A fixed programme may be green several times in a cycle. Its lengths then come round in the order of the past ones.
    """
    pasts = {Colour.GREEN: timing.past_green, Colour.RED: _reds(timing)}
    if (
        timing.colour is not Colour.UNKNOWN
        and timing.elapsed >= 0
        and timing.min_remaining == timing.max_remaining >= 0
    ):
        own, length = timing.past(timing.colour), timing.elapsed + timing.min_remaining
        for count in range(2, min(MOST_GREENS, len(timing.past_green), len(timing.past_red)) + 1):
            repeats = all((np.abs(past[count:] - past[:-count]) <= RESOLUTION).all() for past in pasts.values())
            if repeats and (timing.colour is Colour.AMBER or abs(own[-count] - length) <= RESOLUTION):
                green, red = (np.roll(past[-count:], -int(colour is timing.colour)) for colour, past in pasts.items())
                return cycle(green.reshape(-1, 1)), cycle(red.reshape(-1, 1))
    return repeat(pasts[Colour.GREEN]), repeat(pasts[Colour.RED])


def _rounded(time: float) -> float:
    return RESOLUTION * round(time / RESOLUTION)


def _reds(timing: SignalTiming) -> Array:
    return timing.past_red if len(timing.past_red) else UNKNOWN_RED


def _after(switch: Switch, lengths: Array) -> Switch:
    return distribution(np.add.outer(switch.times, lengths).ravel(), switch.probabilities.repeat(len(lengths)))
