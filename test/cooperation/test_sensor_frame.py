from dataclasses import replace

import pytest

from test.cooperation.test_manager import Desk


class SiteDesk(Desk):
    def _objects(self):
        return replace(super()._objects(), frame_id="site")


@pytest.mark.parametrize(("map_frame", "granted"), [("map", set()), ("site", {"car"})])
def test_a_sensor_in_another_frame_is_blind_and_the_status_names_the_setting(map_frame, granted):
    desk = SiteDesk(map_frame=map_frame).add("car", "south_straight", -20.0, 5.0).wait(3)
    assert desk.granted == granted
    reason = desk.manager.health[1]
    assert ("'site'" in reason and "junction_manager.map_frame" in reason) == (not granted)
