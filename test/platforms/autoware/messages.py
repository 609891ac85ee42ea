"""Autoware's messages as flat dictionaries. test/ros/test_autoware.py checks them against the real ones."""

import math

# By type, as the .msg files have them.
CONSTANTS = {
    "ObjectClassification": {
        **{"UNKNOWN": 0, "CAR": 1, "TRUCK": 2, "BUS": 3, "TRAILER": 4, "MOTORCYCLE": 5, "BICYCLE": 6},
        **{"PEDESTRIAN": 7, "ANIMAL": 8, "HAZARD": 9, "OVER_DRIVABLE": 10, "UNDER_DRIVABLE": 11},
    },
    "Shape": {"BOUNDING_BOX": 0, "CYLINDER": 1, "POLYGON": 2},
    "TrafficLightElement": {
        **{"UNKNOWN": 0, "RED": 1, "AMBER": 2, "GREEN": 3, "WHITE": 4, "SOLID_OFF": 1, "SOLID_ON": 2, "FLASHING": 3},
        **{"CIRCLE": 1, "LEFT_ARROW": 2, "RIGHT_ARROW": 3, "UP_ARROW": 4, "UP_LEFT_ARROW": 5, "CROSS": 10},
    },
    "RouteState": {"UNSET": 2, "ROUTING": 3, "SET": 4, "REROUTING": 5, "ARRIVED": 6, "ABORTED": 7, "INTERRUPTED": 8},
    "OperationModeState": {"UNKNOWN": 0, "STOP": 1, "AUTONOMOUS": 2, "LOCAL": 3, "REMOTE": 4},
    "MrmState": {"UNKNOWN": 0, "NORMAL": 1, "MRM_OPERATING": 2},
    "GearCommand": {"NONE": 0, "DRIVE": 2, "PARK": 22},
    "TurnIndicatorsCommand": {"DISABLE": 1, "ENABLE_LEFT": 2, "ENABLE_RIGHT": 3},
    "HazardLightsCommand": {"DISABLE": 1, "ENABLE": 2},
}


def named(kind, value):
    return next(name for name, number in CONSTANTS[kind].items() if number == value)


def under(prefix, fields):
    return {f"{prefix}.{name}": value for name, value in fields.items()}


def stamped(time):
    sec, nanosec = divmod(round(time * 1e9), 10**9)
    return {"stamp.sec": sec, "stamp.nanosec": nanosec}


def header(time, frame="map"):
    return under("header", stamped(time) | {"frame_id": frame})


def pose(x, y, yaw):
    """A yaw of None gives an orientation of all zeros."""
    z, w = (0.0, 0.0) if yaw is None else (math.sin(yaw / 2), math.cos(yaw / 2))
    turn = {"x": 0.0, "y": 0.0, "z": z, "w": w}
    return {"position.x": float(x), "position.y": float(y)} | under("orientation", turn)


def odometry(time, truth):
    twist = {"linear.x": truth.speed, "linear.y": truth.lateral_speed, "angular.z": truth.yaw_rate}
    motion = under("pose.pose", pose(*truth.pose)) | under("twist.twist", twist)
    return header(time) | {"child_frame_id": "base_link"} | motion


def steering(time, angle):
    return stamped(time) | {"steering_tire_angle": angle}


def shape(kind, length=0.0, width=0.0, footprint=()):
    points = [{"x": float(x), "y": float(y)} for x, y in footprint]
    sizes = {"dimensions.x": float(length), "dimensions.y": float(width)}
    return {"type": CONSTANTS["Shape"][kind], "footprint.points": points} | sizes


def road_user(number, labels, place, velocity, outline, tracked=False):
    """`labels` maps names to probabilities. The velocity is in its own frame."""
    motion = under("pose_with_covariance.pose", pose(*place))
    motion |= under("twist_with_covariance.twist.linear", dict(zip("xy", map(float, velocity), strict=True)))
    if not tracked:
        path = {"path": [pose(*place)] * 3, "confidence": 1.0}
        motion = {f"initial_{name}": value for name, value in motion.items()} | {"predicted_paths": [path]}
    classes = [{"label": CONSTANTS["ObjectClassification"][name], "probability": p} for name, p in labels.items()]
    identity = {"object_id.uuid": list(number.to_bytes(16, "big")), "classification": classes}
    return identity | under("kinematics", motion) | under("shape", outline)


def objects(time, road_users, frame="map"):
    return header(time, frame) | {"objects": list(road_users)}


def lamps(text):
    """As in "RED CIRCLE, GREEN LEFT_ARROW FLASHING"."""
    words = ([*each.split(), "SOLID_ON"][:3] for each in text.split(",") if each)
    numbers = CONSTANTS["TrafficLightElement"]
    return [
        {key: numbers[word] for key, word in zip(("color", "shape", "status"), each, strict=True)} for each in words
    ]


def lights(time, groups):
    """`groups` are pairs of an id and its lamps."""
    listed = [{"traffic_light_group_id": int(name), "elements": lamps(text)} for name, text in groups]
    return stamped(time) | {"traffic_light_groups": listed}


def route(time, segments, goal, frame="map"):
    """A segment is a lanelet's id, or several side by side, of which the first is preferred."""
    rows = [each if isinstance(each, tuple) else (each,) for each in segments]
    listed = [{"preferred_primitive.id": row[0], "primitives": [{"id": each} for each in row]} for row in rows]
    return header(time, frame) | under("goal_pose", pose(*goal)) | {"segments": listed}


def route_state(time, name):
    return stamped(time) | {"state": CONSTANTS["RouteState"][name]}


def mrm_state(time, name):
    return stamped(time) | {"state": CONSTANTS["MrmState"][name]}


def operation_mode(time, name, enabled=True, in_transition=False):
    flags = {"is_autoware_control_enabled": enabled, "is_in_transition": in_transition}
    return stamped(time) | {"mode": CONSTANTS["OperationModeState"][name]} | flags
