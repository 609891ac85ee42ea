"""Finds the Python that can run the nodes. `ros2 launch` and `ros2 run` know only the system's."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

from av_planning.core.errors import ProcessError, exit_on_error
from av_planning.ros.launch.process_spec import node_environment

# A module of each thing that the nodes need, and what to call it when it is missing.
NEEDS = {
    "pydantic_core": "pydantic 2",
    "numpy": "numpy",
    "numba": "numba",
    "scipy": "scipy",
    "yaml": "PyYAML",
    "rclpy": "rclpy",
    "av_planning.msg": "av_planning's messages",
}
BUILT_WITH = Path("share", "av_planning", "python_executable")  # CMake writes it


def find_python() -> str:
    """The first that lacks nothing."""
    faults = {}
    for python in _candidates():
        if python not in faults:
            faults[python] = _fault(python)
            if not faults[python]:
                return python
    tried = "; ".join(f"{python} {fault}" for python, fault in faults.items())
    raise ProcessError(
        f"no Python here can run av_planning: {tried}. Activate its virtual environment, and source the"
        " workspace's install/setup.bash (see docs/reference/install.md)"
    )


def restart_if_lacking() -> None:
    """For an installed script, whose first line may have chosen the system's Python."""
    if _missing():
        with exit_on_error():
            python = find_python()
        if python != sys.executable:
            os.execv(python, [python, *sys.argv])


def _candidates() -> list[str]:
    """The activated virtual environment's, the one that the package was built with, the PATH's, and this one."""
    activated = [str(Path(folder, "bin", "python")) for folder in [os.environ.get("VIRTUAL_ENV")] if folder]
    records = [prefix / BUILT_WITH for prefix in Path(__file__).absolute().parents]
    records += [
        Path(prefix, BUILT_WITH) for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep) if prefix
    ]
    built_with = [os.fsdecode(record.read_bytes()).strip() for record in records if os.access(record, os.R_OK)]
    return list(filter(None, [*activated, *built_with[:1], shutil.which("python3"), sys.executable]))


def _fault(python: str) -> str:
    """Empty if it has all. It imports none of it, and so answers at once."""
    try:
        done = subprocess.run(
            [python, "-m", __name__], env=node_environment(), capture_output=True, errors="replace", check=False
        )
    except OSError as error:
        return f"cannot be run ({error.strerror})"
    if done.returncode:
        return "does not find av_planning"
    return f"lacks {done.stdout.strip()}" if done.stdout.strip() else ""


def _missing() -> list[str]:
    return [name for module, name in NEEDS.items() if not importlib.util.find_spec(module)]


if __name__ == "__main__":
    print(", ".join(_missing()))
