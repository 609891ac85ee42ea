"""The simulated vehicles' bases. Each brakes by itself when commands cease, as a real one must."""

from collections.abc import Iterable

from av_planning.components.runtime.component import stale_after
from av_planning.components.runtime.inputs import ROUNDING
from av_planning.messages.commands import Bound, Command, Level, Status, SteeringRequest
from av_planning.simulation.results import Entry
from av_planning.simulation.world.world import World

SOURCE = "base"  # of its alerts


class Bases:
    def __init__(self, world: World) -> None:
        self._world = world
        self._timeouts = {
            each.name: each.settings.base.command_timeout or stale_after(each.settings, world.scenario.spec.step)
            for each in world.participants
            if not each.has_brick  # which has its lease
        }
        self.steering = {each.name for each in world.participants if each.settings.base.steers_without_gate}
        self._requests: dict[str, SteeringRequest] = {}
        self._commanded: dict[str, float] = {}
        self._braking: set[str] = set()

    def obey(self, name: str, command: Command, now: float) -> None:
        if not command.validation_error():
            self._world.actuate(name, command)
            self._commanded[name] = now

    def note(self, name: str, request: SteeringRequest) -> None:
        if name in self.steering and not (request.fault or request.validation_error()):
            self._requests[name] = request

    def time_out(self, names: Iterable[str], now: float) -> list[Entry]:
        """Brake those of these vehicles whose last command is too old. Returns each change of health."""
        news = []
        for name in names:
            timeout = self._timeouts.get(name)
            if timeout is not None and now - self._commanded.setdefault(name, now) > timeout - ROUNDING:
                car = self._world.fleet[self._world.index_of[name]]
                request = self._requests.get(name)
                steer = request.steer if request and abs(now - request.stamp) <= timeout else car["steer_command"]
                stop = Command(now, -float(car["max_decel"]), 0.0, float(steer), Bound.FAULT)
                self._world.actuate(name, stop)
                if name not in self._braking:
                    self._braking.add(name)
                    reason = f"no command for {timeout:g} s, so the base brakes by itself"
                    news.append(Entry(name, Status(now, SOURCE, Level.ERROR, reason)))
            elif name in self._braking:
                self._braking.remove(name)
                news.append(Entry(name, Status(now, SOURCE, Level.OK, "")))
        return news
