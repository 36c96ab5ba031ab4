import pytest

from hazardline.streams.plant.units import convert

MOLAR_VOLUME = 8.314462618 / 101325  # m3 per mol and kelvin, for an ideal gas at one atmosphere


@pytest.mark.parametrize(
    ("quantity", "unit", "expected"),
    [
        ("20.45 year", "h", 20.45 * 365.25 * 24),
        ("212 degF", "K", 373.15),
        ("100 °C", "K", 373.15),
        ("710 psig", "Pa", 710 * 6894.757293 + 101325),
        ("2 barg", "kPag", 200),
        ("36 m3/h", "m^3/s", 0.01),
        ("1 gpm", "m^3/s", 6.309020e-5),  # NIST SP 811
        ("1 Btu/(h*ft^2*degF)", "W/(m^2*K)", 5.678263),  # NIST SP 811
        ("3600 Nm3/h", "mol/s", 1 / (MOLAR_VOLUME * 273.15)),
        ("3600 Sm3/h", "mol/s", 1 / (MOLAR_VOLUME * 288.15)),
        ("1 MMSCFD", "mol/s", 1e6 * 0.3048**3 / 86400 / (MOLAR_VOLUME * 288.70556)),
        ("1620 rpm", "Hz", 27),
        ("1620 1/min", "rpm", 1620),
        ("1 rad/s", "rev/min", 9.549297),
        ("2 mil", "um", 50.8),
        ("1 kg/cm2", "kPa", 98.0665),
        ("1 g_0", "m/s^2", 9.80665),
        ("10 mpy", "mm/year", 0.254),
    ],
)
def test_a_quantity_converts_as_its_definition_says(quantity, unit, expected):
    assert convert(quantity, unit) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("quantity", ["1,000 h", "1 000 h", "h", "nan h", "1e999 h", "5", True, "1 Mlb/h", "1 mt/h"])
def test_what_could_be_misread_is_refused(quantity):
    with pytest.raises(ValueError, match="like"):
        convert(quantity, "s")
