"""What drives or moves some of a world's vehicles, or tells their drivers something."""

from typing import Any


class Plugin:
    """The world calls each of these at its time. Times are in s."""

    def admit(self, now: float) -> None:
        """At the start of a step, before arrivals are let in."""

    def decide(self, now: float, later: float) -> None:
        """Before each move."""

    def move(self, now: float, later: float) -> None:
        """After the world has moved its own bodies."""

    def judge(self, now: float) -> None:
        """After the referee has looked."""

    def figures(self) -> dict[str, Any]:
        """What it adds to the summary."""
        return {}
