"""Optional dependencies, imported only by what needs them."""

from importlib import import_module
from typing import Any

from av_planning.core.errors import InputError


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """The module, or an InputError that says how to install the extra that brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the extra '{extra}' ({error}); in the clone, run: pip install '.[{extra}]'"
        ) from None


def import_messages(package: str, purpose: str) -> Any:
    """The messages of a ROS package that only some vehicles need."""
    try:
        return import_module(f"{package}.msg")
    except ImportError as error:
        debian = package.replace("_", "-")
        raise InputError(f"{purpose} needs {package} ({error}); install ros-jazzy-{debian}, or run rosdep") from None
