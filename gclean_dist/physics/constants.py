"""Constants in SI units, with the values of the LISA Data Challenge (LDC), and spans in years."""

LIGHT_SPEED = 299_792_458.0
AU = 149_597_870_700.0
AU_SECONDS = AU / LIGHT_SPEED
DAY = 86_400.0
YEAR = 31_558_149.7635456
SOLAR_MASS_SECONDS = 4.925490947641267e-6
PARSEC = 3.0856775814913674e16


def years_in(duration: float) -> float:
    """A span of `duration` seconds in years, but one at the least.

    Sidebands lie a year's frequency apart, so most widths in bins grow by this factor.
    """
    return max(1.0, duration / YEAR)


def whole_years(duration: float) -> int:
    """`years_in` a span of `duration` seconds, to the nearest whole number."""
    return round(years_in(duration))
