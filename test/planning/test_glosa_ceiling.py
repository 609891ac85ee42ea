"""The least fuel on which an approach can be driven."""

from av_planning.model.fuel import FuelParameters, fuel_rate
from benchmarks.glosa.ceiling import Ceiling
from benchmarks.glosa.drivers import EXIT, LINE, SPEED

FUEL = FuelParameters().for_mass(1600.0)


def test_after_a_short_wait_the_ceiling_is_the_closed_form():
    """No drive beats constant speeds with free changes between them, and a short wait needs hardly any change."""
    green = LINE / SPEED + 0.3
    least = green * fuel_rate(FUEL, LINE / green, 0.0) + (EXIT - LINE) / SPEED * fuel_rate(FUEL, SPEED, 0.0)
    assert least - 1e-3 < Ceiling(FUEL, 3.0, 7.0).solved(0.3)[0] < least + 0.02
