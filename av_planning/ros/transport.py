"""How Fast DDS carries a process's messages. Other middlewares ignore these variables."""

import os

from av_planning.scenario.text import shipped_folder

# Were it blocking, packets for peers out of reach would fill the socket, and each publish would wait for seconds.
UDP_ONLY = "UDPv4?non_blocking=true"


def choose_transport() -> None:
    """Call before rclpy.init. What the user has set stays.

    No shared memory: its ports outlive a killed process, and can leave the successor deaf, even to an emergency stop.
    """
    if os.environ.setdefault("FASTDDS_BUILTIN_TRANSPORTS", UDP_ONLY) == UDP_ONLY:
        profile = shipped_folder("config", "dds", "localhost.xml" if _keeps_to_this_computer() else "network.xml")
        os.environ.setdefault("FASTRTPS_DEFAULT_PROFILES_FILE", str(profile))


def _keeps_to_this_computer() -> bool:
    """Then ROS adds transports of its own, shared memory among them."""
    return os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST" or os.environ.get("ROS_LOCALHOST_ONLY") == "1"
