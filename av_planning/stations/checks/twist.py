"""Whether the odometry's twist agrees with how its pose moves. A standing vehicle shows nothing."""

import cmath
import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from av_planning.messages.state import Odometry
from av_planning.model.vehicle import Body

WINDOW = 0.3  # s over which steps are summed, so that noise averages out
LEAST_WINDOWS = 3  # a jump of the pose spoils one
LEAST_WAY = 0.5  # of the vehicle's width, in all
LEAST_TURN = 0.2  # rad, in all
DISAGREEMENT = 0.3  # as a share of the motion


class _Window(NamedTuple):
    """Motion in the vehicle's frame, as ahead + left·j."""

    elapsed: float = 0.0  # s
    moved: complex = 0j  # m, by the pose
    stated: complex = 0j  # m, by the twist
    stated_on_map: complex = 0j  # m, by the twist, were that given in the pose's frame
    turned: float = 0.0  # rad
    stated_turn: float = 0.0  # rad


def twist_faults(poses: Sequence[Odometry], body: Body) -> list[str]:
    windows = list(_windows(poses))
    return [fault for fault in (_linear_fault(windows, body), _angular_fault(windows)) if fault]


def _windows(poses: Sequence[Odometry]) -> Iterator[_Window]:
    total = _Window()
    for last, pose in pairwise(poses):
        if (elapsed := pose.stamp - last.stamp) <= 0:
            continue
        turned = math.remainder(pose.yaw - last.yaw, math.tau)
        back = cmath.exp(-1j * (last.yaw + turned / 2))
        stated = complex(last.speed + pose.speed, last.lateral_speed + pose.lateral_speed) / 2 * elapsed
        total = _Window(
            total.elapsed + elapsed,
            total.moved + complex(pose.x - last.x, pose.y - last.y) * back,
            total.stated + stated,
            total.stated_on_map + stated * back,
            total.turned + turned,
            total.stated_turn + (last.yaw_rate + pose.yaw_rate) / 2 * elapsed,
        )
        if total.elapsed >= WINDOW:
            yield total
            total = _Window()


def _in_motion(windows: list[_Window], pairs: list[tuple[complex, complex]], least: float) -> list[_Window]:
    """Those in which the pose or the twist moves, if either does so steadily."""
    moving = [index for index, pair in enumerate(pairs) if max(map(abs, pair)) > least / 20]
    is_steady = any(_is_steady([pairs[index][side] for index in moving], least) for side in (0, 1))
    return [windows[index] for index in moving] if is_steady else []


def _is_steady(steps: list[complex], least: float) -> bool:
    """Noise cancels out, and a jump is over at once."""
    sizes = [abs(step) for step in steps]
    return len(steps) >= LEAST_WINDOWS and abs(sum(steps)) > sum(sizes) / 2 and median_low(sizes) * len(steps) > least


def _agree(pairs: Sequence[tuple[complex, complex]]) -> bool:
    """In most windows, which a jump does not spoil; or in their sum, which noise does not."""
    errors = [_error(*pair) for pair in pairs]
    return min(median_low(errors), _error(*map(sum, zip(*pairs, strict=True)))) < DISAGREEMENT


def _error(one: complex, other: complex) -> float:
    return abs(one - other) / max(abs(one), abs(other), 1e-12)


def _linear_fault(windows: list[_Window], body: Body) -> str:
    moving = _in_motion(windows, [(each.moved, each.stated) for each in windows], LEAST_WAY * body.width)
    if not moving or _agree([(each.moved, each.stated) for each in moving]):
        return ""
    elapsed = sum(each.elapsed for each in moving)
    moved, stated = sum(each.moved for each in moving) / elapsed, sum(each.stated for each in moving) / elapsed
    if _agree([(each.moved, -each.stated) for each in moving]):
        cure = "its sign is wrong, or the orientation is half a turn off; forwards is positive"
    elif _agree([(each.moved, each.stated_on_map) for each in moving]):
        cure = "it is given in the pose's frame; give it in child_frame_id, with x forwards"
    else:
        cure = "give it in m/s in child_frame_id, with x forwards"
    return (
        f"the pose moves at {moved.real:.2f} m/s ahead and {moved.imag:.2f} m/s to the left, and twist.linear says"
        f" {stated.real:.2f} and {stated.imag:.2f}; {cure}"
    )


def _angular_fault(windows: list[_Window]) -> str:
    turning = _in_motion(windows, [(each.turned, each.stated_turn) for each in windows], LEAST_TURN)
    if not turning or _agree([(each.turned, each.stated_turn) for each in turning]):
        return ""
    elapsed = sum(each.elapsed for each in turning)
    turned, stated = sum(each.turned for each in turning), sum(each.stated_turn for each in turning)
    is_reversed = _agree([(each.turned, -each.stated_turn) for each in turning])
    return (
        f"the pose turns at {turned / elapsed:.2f} rad/s, and twist.angular.z says {stated / elapsed:.2f};"
        f" {'its sign is wrong' if is_reversed else 'give it in rad/s'}; left is positive"
    )
