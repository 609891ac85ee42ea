"""The stack as a user has it: a command that runs until Ctrl-C."""

import os
import signal
import subprocess
from contextlib import contextmanager, suppress

GRACE = 60.0  # s


@contextmanager
def running(command, folder, environment):
    """Runs the command in `folder`, which also gets its log. Yields a check that raises once it has ended."""
    log = folder / "stack.log"
    with log.open("wb") as output:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env={**environment, "ROS_HOME": str(folder)},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )

    def check():
        if process.poll() is not None:
            raise RuntimeError(f"the stack ended with status {process.returncode}:\n{log.read_text()[-4000:]}")

    try:
        yield check
    finally:
        try:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGINT)
            process.wait(GRACE)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
