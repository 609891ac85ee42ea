"""Autoware's message types, from the user's own installation."""

from importlib import import_module
from typing import Any

from av_planning.core.errors import InputError
from av_planning.platforms.autoware.interface import PACKAGES, AutowareTopic


def require_messages() -> None:
    missing = {}
    for package in PACKAGES:
        try:
            import_module(f"{package}.msg")
        except ImportError as error:
            missing[package] = error
    if missing:
        debian = " ".join(f"ros-jazzy-{package.replace('_', '-')}" for package in missing)
        raise InputError(
            f"Autoware's messages are missing ({next(iter(missing.values()))}); source Autoware's install/setup.bash,"
            f" or run: sudo apt install {debian}"
        )


def autoware_type(topic: AutowareTopic) -> Any:
    package, name = topic.kind.split("/")
    return getattr(import_module(f"{package}.msg"), name)
