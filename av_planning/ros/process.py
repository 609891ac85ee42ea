"""The one executable: `nodes NAME... --ros-args ...` runs the named nodes on a single-threaded executor."""

import gc
import os
import signal
import sys
import threading

from av_planning.core.errors import exit_on_error
from av_planning.ros.launch.process_spec import LEAN_ENVIRONMENT


def main() -> None:
    # rclpy's own handlers would close the context before the gate could send its stop.
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    for name, value in LEAN_ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    if sys.argv[1:3] == ["visualiser", "--ros-args"]:  # alone in its process, it gives way to the nodes that drive
        os.nice(10)
    usual = gc.get_threshold()
    gc.set_threshold(500_000)  # nearly all that a start makes is there to stay

    def on_started() -> None:
        gc.freeze()  # a full collection of those objects would stall the command path
        gc.set_threshold(*usual)

    from av_planning.ros.nodes.node_host import run_nodes  # only now, for the settings above to count

    with exit_on_error():
        sys.exit(run_nodes(stop, on_started))


if __name__ == "__main__":
    main()
