"""A scenario's world on the wall clock, for stations that run as they would on real vehicles."""

import time
from dataclasses import replace

from av_planning.simulation.episode import Episode
from av_planning.stations.bus import Bus


class WallClockWorld:
    """The `remote` stations are on the graph. The others run in this process."""

    def __init__(self, scenario, remote):
        self.episode, self._step = Episode(scenario), scenario.spec.step
        self._buses = {each.name: Bus(each) for each in scenario.stations() if each.name not in remote}
        self._epoch, self._inboxes = time.time(), {}

    @property
    def now(self):
        return self._epoch + self.episode.now

    def observe(self):
        """What each remote station senses and hears at `now`."""
        self._inboxes = {
            name: [(topic, self._on_the_wall(topic, message)) for topic, message in inbox]
            for name, inbox in self.episode.observe().items()
        }
        return {name: inbox for name, inbox in self._inboxes.items() if name not in self._buses}

    def hold(self):
        """Let a step pass with everything standing, while the nodes start."""
        self._epoch = time.time() + self._step - self.episode.now

    def advance(self):
        """If this process was held up, the bodies have meanwhile moved on under their last commands."""
        for name in sorted(self._buses.keys() & self._inboxes.keys()):
            for topic, message in self._buses[name].step(self._inboxes[name], self.now):
                self.episode.receive(name, topic, message)
        self.episode.advance()
        while time.time() > self.now + self._step and not self.episode.done:
            self.episode.advance()

    def _on_the_wall(self, topic, message):
        return replace(message, stamp=message.stamp + self._epoch) if topic in self.episode.delivered else message
