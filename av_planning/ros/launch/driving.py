"""Keeps a vehicle's processes running without launch_ros, on the user's own domain and terminal."""

import signal
import subprocess
import sys
import time

from av_planning.core.errors import BAD_INPUT, InputError
from av_planning.ros.launch.children import start_child, stop_children
from av_planning.ros.launch.process_spec import Process, node_environment

GATE = "command_gate"
POLL = 0.05  # s
GRACE = 5.0  # s for the others to end; one that is still compiling does not listen
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def keep_running(processes: list[Process]) -> None:
    """Until a signal to stop. A process that dies is started again, unless of bad input, which raises InputError."""
    environment = node_environment()
    children: dict[int, subprocess.Popen[bytes]] = {}
    # Handlers only count, so that no signal falls between starting a process and noting it.
    received: list[int] = []
    for number in STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
            signal.signal(number, lambda number, _: received.append(number))
    try:
        while not received:
            for index, process in enumerate(processes):
                if index in children:
                    if (status := children[index].poll()) is None:
                        continue
                    _report(process, status)
                children[index] = start_child(process.command(), environment)
            time.sleep(POLL)
    finally:
        # The gate first: its last command is a stop. Were it last, it would report the others' silence as a fault.
        gate = [child for index, child in children.items() if GATE in processes[index].nodes]
        stop_children(gate)
        stop_children(list(children.values()), grace=GRACE)


def _report(process: Process, status: int) -> None:
    if status == BAD_INPUT:
        raise InputError(f"{process.label} refused its input; see above")
    ending = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
    print(f"{process.label} {ending}; starting it again", file=sys.stderr, flush=True)
