"""Hosts on one bridge that loses packets, all inside a network namespace with no way out. Needs nftables."""

import json
import shutil
import socket
import subprocess
import sys
from pathlib import Path

SEALED = ("unshare", "--map-root-user", "--net")
# A /dev/shm for each host, or Fast DDS could go round the bridge. The host lasts until its input is closed.
HOST = ("unshare", "--net", "--mount", "sh", "-c", "mount -t tmpfs tmpfs /dev/shm && echo && exec cat")
RULES = """
table bridge air {
  counter lost {}
  counter cut {}
  counter passed {}
  chain partition {}
  chain forward {
    type filter hook forward priority 0;
    jump partition
    numgen random mod 100 < %d counter name lost drop
    counter name passed
  }
}
"""


def _run(*command, text=None):
    return subprocess.run(command, input=text, check=True, capture_output=True, text=True).stdout


def calling(module, function, *arguments):
    """The command that calls a benchmark's function, and prints what it returns as JSON."""
    return [sys.executable, "-c", f"import json, {module} as m; print(json.dumps(m.{function}(*{arguments!r})))"]


def call_sealed(*call):
    """What the function returns in a network namespace of its own."""
    done = subprocess.run([*SEALED, *calling(*call)], cwd=Path(__file__).parents[2], stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def why_not():
    """Why hosts cannot be made here, or an empty string."""
    if missing := [tool for tool in ("unshare", "nsenter", "ip", "nft") if not shutil.which(tool)]:
        return f"{', '.join(missing)} is not installed"
    links = "ip link add name air type bridge && ip link add name near type veth peer name far"
    try:
        _run(*SEALED, "sh", "-c", f'{links} && nft -f - && "$@" </dev/null', "sh", *HOST, text=RULES % 0)
    except subprocess.CalledProcessError as error:
        return f"network namespaces cannot be made here: {error.stderr.strip()}"
    return ""


class BridgedHosts:
    """A context manager. Each frame is lost by itself on its way to each host, ARP and discovery included."""

    def __init__(self, names, loss):
        if [name for _, name in socket.if_nameindex()] != ["lo"]:
            raise RuntimeError(f"start this under '{' '.join(SEALED)}'")
        _run("ip", "link", "add", "name", "air", "up", "type", "bridge", "mcast_snooping", "0")
        _run("nft", "-f", "-", text=RULES % round(100 * loss))
        self._hosts, self.addresses = {}, {name: f"192.0.2.{number}" for number, name in enumerate(names, 1)}
        for number, name in enumerate(names, 1):
            host = self._hosts[name] = subprocess.Popen(HOST, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            host.stdout.readline()
            port = f"name port{number} master air up type veth peer name eth0 netns {host.pid}"
            _run("ip", "link", "add", *port.split())
            steps = (
                "link set lo up",
                f"address add {self.addresses[name]}/24 dev eth0",
                "link set eth0 up",
                "route add 224.0.0.0/4 dev eth0",
            )
            _run(*self.on(name), "ip", "-batch", "-", text="\n".join(steps))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for host in self._hosts.values():
            host.communicate()

    def on(self, name):
        """What goes before a command to run it on that host."""
        return ["nsenter", f"--target={self._hosts[name].pid}", "--net", "--mount", f"--wd={Path.cwd()}"]

    def block_multicast(self):
        """As many wireless networks and VPNs do."""
        _run("nft", "insert rule bridge air forward ip daddr 224.0.0.0/4 drop")

    def cut(self):
        """The hosts also forget each other's hardware address, as they do when a radio link goes."""
        _run("nft", "add rule bridge air partition counter name cut drop")
        for name in self._hosts:
            _run(*self.on(name), "ip", "neighbour", "flush", "all")

    def heal(self):
        _run("nft", "flush chain bridge air partition")

    def frames(self):
        """How many were lost, cut off and passed so far."""
        listed = json.loads(_run("nft", "--json", "list counters"))["nftables"]
        return {each["counter"]["name"]: each["counter"]["packets"] for each in listed if "counter" in each}
