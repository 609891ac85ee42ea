"""The Earth's shape."""

import math

EQUATOR_RADIUS, FLATTENING = 6_378_137.0, 1 / 298.257223563  # WGS 84


def metres_per_degree(latitude: float) -> tuple[float, float]:
    """Eastwards and northwards."""
    squashed, angle = (1 - FLATTENING) ** 2, math.radians(latitude)
    across = 1 - (1 - squashed) * math.sin(angle) ** 2
    normal = math.radians(EQUATOR_RADIUS) / math.sqrt(across)
    return normal * math.cos(angle), normal * squashed / across
