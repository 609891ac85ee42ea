"""How Fast DDS carries a process's messages. Other middlewares ignore these variables."""

import os

from av_planning.formats.text.files import shipped_folder

# Were it blocking, packets for peers out of reach would fill the socket, and each publish would wait for seconds.
UDP_ONLY = "UDPv4?non_blocking=true"
PROFILE_UNTIL_JAZZY, PROFILE_SINCE_KILTED = "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"


def choose_transport() -> None:
    """Call before rclpy.init. What the user has set stays.

    No shared memory: its ports outlive a killed process, and can leave the successor deaf, even to an emergency stop.
    """
    transport = os.environ.setdefault("FASTDDS_BUILTIN_TRANSPORTS", UDP_ONLY)
    if transport == UDP_ONLY and PROFILE_UNTIL_JAZZY not in os.environ:
        profile = shipped_folder("config", "dds", "localhost.xml" if _keeps_to_this_computer() else "network.xml")
        since_kilted = os.environ.get("ROS_DISTRO", "") >= "kilted"  # the releases are named in alphabetical order
        os.environ.setdefault(PROFILE_SINCE_KILTED if since_kilted else PROFILE_UNTIL_JAZZY, str(profile))


def discovery_warning() -> str:
    """What in the environment will keep this process from finding its peers, or an empty string."""
    reach, has_peers = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE"), bool(os.environ.get("ROS_STATIC_PEERS"))
    if os.environ.get("ROS_LOCALHOST_ONLY") == "1":
        return "ROS ignores ROS_STATIC_PEERS while ROS_LOCALHOST_ONLY is 1; unset that" * has_peers
    if reach == "OFF":
        return "ROS_AUTOMATIC_DISCOVERY_RANGE is OFF, so no other process will be found; set it to SUBNET or LOCALHOST"
    if reach == "SYSTEM_DEFAULT" and has_peers:
        return "ROS ignores ROS_STATIC_PEERS while ROS_AUTOMATIC_DISCOVERY_RANGE is SYSTEM_DEFAULT; set it to SUBNET"
    return ""


def _keeps_to_this_computer() -> bool:
    """Then ROS adds transports of its own, shared memory among them."""
    return os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST" or os.environ.get("ROS_LOCALHOST_ONLY") == "1"
