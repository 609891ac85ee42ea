"""Whether the fast path of serialisation pays, for each type of message that a vehicle handles at every step.

A round trip (encode, then decode) is timed in CPU time, by the fast path and through rclpy in turn; the best of several
counts. "Bare" is rclpy's two calls alone, with no message built, checked or converted: no use of rclpy can cost less.
The fast path pays if it takes under half the time. Messages that are sent seldom are not candidates.
"""

import dataclasses
import sys
import time
import timeit
from functools import partial
from unittest.mock import patch

import numpy as np
from geometry_msgs.msg import PoseStamped
from geometry_msgs.msg import Twist as PlainTwist
from rclpy.serialization import deserialize_message, serialize_message

from av_planning.core.arrays import Array
from av_planning.messages import topics
from av_planning.messages.route_line import RoutePath
from av_planning.messages.transforms import Transform, Transforms
from av_planning.ros.transport import conversion, serialisation

PAYS, NOISE = 2.1, 0.3  # a ratio this near the threshold may be listed or not
LENGTHS = {topics.OBJECTS: 100, topics.SCAN: 1080, topics.TRAJECTORY: 50, topics.PLANNED_PATH: 30}  # otherwise 10
STREAMS = [
    *(topics.ODOM, topics.STATE, topics.STATE_UNCERTAINTY, topics.ACCEL_REQUEST, topics.STEERING_REQUEST),
    *(topics.TURN_REQUEST, topics.COMMAND, topics.CMD_VEL, topics.RANGE, topics.VISIBILITY, topics.SIGNAL_VIEW),
    *(topics.SIGNAL_TIMING, topics.WAVE_REPORT, topics.SIREN, topics.CROSSING_REQUEST, topics.CROSSING_SEQUENCE),
    *LENGTHS,
]


def sample(topic):
    count = LENGTHS.get(topic, 10)
    values = {str: "car12", list[str]: [f"car{n}" for n in range(count)], Array: np.linspace(0, 9, count)}
    fields = dataclasses.fields(topic.message)
    return topic.message(**{each.name: values[each.type] if each.type in values else each.type(1) for each in fields})


def serialised(encode, message):
    encoded = encode(message)
    return encoded if isinstance(encoded, bytes) else serialize_message(encoded)


def round_trips():
    """Each with its ROS type, what writes it, and what reads it."""
    transforms = Transforms(1.0, [Transform.own("odom", f"link{n}", 1.0, 2.0, 0.3) for n in range(3)])
    for message in [*map(sample, STREAMS), transforms]:
        kind = type(message)
        yield (
            conversion.ros_type(kind),
            partial(serialised, conversion.encode, message),
            partial(conversion._decode, kind),
        )
    yield PlainTwist, partial(serialised, conversion.encode_unstamped, sample(topics.CMD_VEL)), len  # never read
    path = conversion.ros_type(RoutePath)
    data = serialize_message(path(poses=[PoseStamped()] * 2000))
    yield path, lambda: data, partial(conversion._decode, RoutePath)  # never written


def microseconds(work):
    timer = timeit.Timer(work, timer=time.process_time)
    work()
    count = max(1, int(0.002 / max(timer.timeit(1), 1e-6)))
    return min(timer.repeat(3, count)) / count * 1e6


def round_trip_cost(write, read, fast):
    with patch.object(serialisation, "takes_fast_path", lambda _: fast):
        return microseconds(lambda: read(write()))


def costs(ros_kind, write, read):
    yield from np.min([[round_trip_cost(write, read, fast) for fast in (True, False)] for _ in range(3)], axis=0)
    data = write()
    message = deserialize_message(data, ros_kind)
    writing = 0 if ros_kind.__name__ == "Path" else microseconds(partial(serialize_message, message))
    yield writing + (0 if read is len else microseconds(partial(deserialize_message, data, ros_kind)))


def main():
    print("| Type | Bytes | Fast path (µs) | rclpy (µs) | Ratio | Bare rclpy (µs) |\n|---|---|---|---|---|---|")
    wrong = []
    for ros_kind, write, read in round_trips():
        fast, slow, bare = costs(ros_kind, write, read)
        if abs(slow / fast - PAYS) > NOISE and (slow / fast > PAYS) != serialisation.takes_fast_path(ros_kind):
            wrong.append(ros_kind.__name__)
        print(f"| {ros_kind.__name__} | {len(write())} | {fast:.1f} | {slow:.1f} | {slow / fast:.1f} | {bare:.1f} |")
    if wrong:
        sys.exit(f"FAST_TYPES is wrong about {', '.join(wrong)}")


if __name__ == "__main__":
    main()
