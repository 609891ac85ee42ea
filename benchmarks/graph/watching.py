"""What a viewer costs, in CPU time, for each picture: the controller's decision, and the visualiser's markers.

A vehicle drives among so many tracks, in one process. The median of the pictures counts. While nobody watches, neither
is made. The controller's answer to a state is timed beside them.
"""

import argparse
import time

import numpy as np
from rclpy.serialization import serialize_message

from av_planning.components.controllers.longitudinal_controller import LongitudinalController
from av_planning.formats.site.vehicle_loading import load_vehicle
from av_planning.map.centreline import to_map
from av_planning.messages.commands import Bound
from av_planning.messages.objects import Objects
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import OBJECTS
from av_planning.ros.transport.conversion import encode
from av_planning.ros.viewers.scene import Scene
from av_planning.ros.viewers.shapes import Shapes

STEP = 0.2  # s


def timed(work, *arguments):
    began = time.process_time()
    result = work(*arguments)
    return result, (time.process_time() - began) * 1e3


def explain(controller):
    ((_, decision),) = controller.explain()
    serialize_message(encode(decision))
    return decision


def draw(context, decision):
    shapes = Shapes(decision.stamp, "map")
    scene = Scene(shapes, context)
    scene.draw_vehicle(decision.state)
    scene.draw_label(decision.state, [decision.cause], is_alert=False)
    scene.draw_decision(decision, {})
    serialize_message(shapes.message())


def measure(context, count, pictures):
    controller, line, rows = LongitudinalController(context), context.route.road.line, []
    places = np.array([to_map(line, 30.0 + 6 * at, 3.0 * (at % 3)) for at in range(count)]).reshape(-1, 3).T
    for now in np.arange(1, pictures + 1) * STEP:
        sensed = Objects(now, [*map(str, range(count))], *places.copy(), *np.outer([0, 4.5, 1.8], np.ones(count)))
        controller.handlers()[OBJECTS](sensed, now)
        state = VehicleState(now, *to_map(line, 0.0, 0.0), s=context.settings.body.nose)
        _, answering = timed(controller.on_state, state, now)
        decision, explaining = timed(explain, controller)
        assert len(decision.track_ids) == count and decision.bound is not Bound.FAULT, decision.cause
        rows.append((answering, explaining, timed(draw, context, decision)[1]))
    return np.median(rows, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="Few pictures.")
    pictures, context = 5 if parser.parse_args().quick else 50, load_vehicle("car", "town")
    print("tracks  answer (ms)  decision (ms)  markers (ms)")
    for count in (0, 10, 100):
        print("{:6}  {:11.2f}  {:13.2f}  {:12.2f}".format(count, *measure(context, count, pictures)))


if __name__ == "__main__":
    main()
