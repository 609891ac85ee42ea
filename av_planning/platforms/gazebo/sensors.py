"""What a model carries when its stack drives on sensors."""

from typing import NamedTuple
from xml.etree.ElementTree import Element

from av_planning.formats.site.schema import ScenarioFile
from av_planning.model.vehicle import Body
from av_planning.platforms.gazebo.looks import scan_height
from av_planning.platforms.gazebo.sdf import tag

DEFAULT_RANGE = 15  # vehicle lengths
NEAREST = 0.02  # the same
HALF_FAN = 1.57  # rad. Not quite π/2: a ray at just 45° meets a seam of Gazebo's cube map, and sees a ghost
SCANNED, UNSCANNED = 1, 2  # visibility flags. Rendering the ground for a level scan would only cost time


class SensorKit(NamedTuple):
    """A lidar on the front bumper, and wheel odometry. Frames bear the vehicle's name, as all share /tf."""

    vehicle: str
    mount: tuple[float, float, float]  # m, from the base frame
    range_min: float  # m
    range_max: float
    rays: int
    period: float  # s
    noise: float  # m
    wheel_radius_error: float

    @classmethod
    def of(cls, vehicle: str, body: Body, spec: ScenarioFile) -> "SensorKit":
        own = spec.gazebo
        return cls(
            vehicle,
            mount=(body.nose, 0.0, scan_height(body)),
            range_min=NEAREST * body.length,
            range_max=own.lidar_range or DEFAULT_RANGE * body.length,
            rays=own.lidar_rays,
            period=own.lidar_period,
            noise=spec.sensors.object_noise,
            wheel_radius_error=own.wheel_radius_error,
        )

    @property
    def odom_frame(self) -> str:
        return f"{self.vehicle}/odom"

    @property
    def base_frame(self) -> str:
        return f"{self.vehicle}/base_link"

    @property
    def lidar_frame(self) -> str:
        return f"{self.vehicle}/lidar"

    def lidar(self) -> Element:
        fan = {"samples": self.rays, "resolution": 1, "min_angle": -HALF_FAN, "max_angle": HALF_FAN}
        reach = {"min": self.range_min, "max": self.range_max, "resolution": self.range_min / 100}
        noise = {"type": "gaussian", "mean": 0, "stddev": self.noise}
        return tag(
            "sensor",
            attributes={"type": "gpu_lidar"},
            name="lidar",
            pose=(*self.mount, 0, 0, 0),
            topic=f"/{self.vehicle}/scan",
            gz_frame_id=self.lidar_frame,
            update_rate=1 / self.period,
            always_on=True,
            lidar={"scan": {"horizontal": fan}, "range": reach, "noise": noise, "visibility_mask": SCANNED},
        )
