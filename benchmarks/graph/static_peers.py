"""Two hosts with no multicast between them, and many processes on each: how many does each process hear?

python -m benchmarks.graph.static_peers    # needs nftables, iproute2 and user namespaces
"""

import json
import os
import subprocess
import time

from benchmarks.graph.bridged_hosts import BridgedHosts, call_sealed, calling

HOSTS = ("vehicle", "roadside")
PARTICIPANTS = 7  # on each host, as in a vehicle's default layout. Fast DDS by itself looks for 4.


def listen(host, patience):
    """A ROS context is a DDS participant, as a process is, so one process can stand for a host's seven."""
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from std_msgs.msg import String

    from av_planning.ros.transport.dds import choose_transport

    choose_transport()
    heard, stations = {}, []
    for name in (f"{host}{number}" for number in range(PARTICIPANTS)):
        context = rclpy.Context()
        rclpy.init(args=[], context=context)
        node = rclpy.create_node(name, context=context, enable_rosout=False, start_parameter_services=False)
        executor, heard[name] = SingleThreadedExecutor(context=context), set()
        executor.add_node(node)
        node.create_subscription(String, "/names", lambda said, name=name: heard[name].add(said.data), 100)
        stations.append((executor, node.create_publisher(String, "/names", 1), String(data=name)))
    deadline, reported = time.monotonic() + patience, False
    while True:  # it speaks on for the other host, until it is ended
        for executor, publisher, name in stations:
            publisher.publish(name)
            for _ in range(2 * len(HOSTS) * PARTICIPANTS):
                executor.spin_once(0.0)
        counts = {name: len(names) for name, names in heard.items()}
        if not reported and (min(counts.values()) == len(HOSTS) * PARTICIPANTS or time.monotonic() > deadline):
            print(json.dumps(counts), flush=True)
            reported = True
        time.sleep(0.2)


def trial(reach, with_peers, patience):
    with BridgedHosts(HOSTS, loss=0.0) as hosts:
        hosts.block_multicast()
        listeners = []
        try:
            for host, other in zip(HOSTS, reversed(HOSTS), strict=True):
                environment = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": reach, "ROS_DOMAIN_ID": "7"}
                environment["ROS_STATIC_PEERS"] = hosts.addresses[other] if with_peers else ""
                command = [*hosts.on(host), *calling(__spec__.name, "listen", host, patience)]
                listeners.append(subprocess.Popen(command, env=environment, stdout=subprocess.PIPE))
            return {name: count for each in listeners for name, count in json.loads(each.stdout.readline()).items()}
        finally:
            for each in listeners:
                each.kill()
                each.wait()


def sealed_trial(reach, with_peers=True, patience=60.0):
    """How many of the processes, itself included, each one heard within `patience` seconds."""
    return call_sealed(__spec__.name, "trial", reach, with_peers, patience)


def main():
    for reach, with_peers in (("SUBNET", False), ("SUBNET", True), ("LOCALHOST", True)):
        counts = sealed_trial(reach, with_peers, patience=15.0).values()
        peers = "with" if with_peers else "without"
        print(f"{reach} {peers} ROS_STATIC_PEERS: each heard {min(counts)} to {max(counts)} of {len(counts)}")


if __name__ == "__main__":
    main()
