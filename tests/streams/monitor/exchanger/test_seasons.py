"""Weeks and months of a simulated cooler: seasons, valves, products, historians and the forecast."""

from math import exp, pi, sin

import msgspec
import pytest
from pytest import approx

from hazardline.models.exchanger.cleaning import FoulingCycle
from hazardline.models.times import seconds
from tests.streams.monitor.exchanger.cooler import CP, DATASHEET, DAY, FLOWS, TEMPERATURES, Cooler, shifted
from tests.streams.monitor.helpers import HOUR, T0

LIMIT = 1 / 0.7 - 1  # the fouling, over the clean resistance, at which cleanliness is 0.7
EVERY = 3 * HOUR


def daily(time):
    return 10 + sin(2 * pi * time / (1.3 * DAY))


def band(result):
    return [(seconds(result[f"fouling_limit_date{end}"]) - T0) / DAY for end in ("_early", "", "_late")]


def test_spring_does_not_hide_fouling():
    course = {"fouling": lambda time: LIMIT * time / (160 * DAY), "warmer": lambda time: 10 * time / (80 * DAY)}
    early, middle, late = band(Cooler().run(80 * DAY, EVERY, hot_flow=daily, **course))
    assert early < 160 < late
    assert middle < 200  # these films gain more than an oil is assumed to, and no swing of an inlet teaches that


@pytest.mark.parametrize(
    ("shape", "every"),
    [(lambda part: part**1.5, EVERY), (lambda part: (1 - exp(-part)) / (1 - exp(-1)), EVERY), (float, 3 * DAY)],
    ids=["speeding up", "levelling off", "three days apart"],
)
def test_the_band_holds_the_date(shape, every):
    cooler = Cooler()
    cooler.run(66 * DAY, every, fouling=lambda time: LIMIT * shape(time / (100 * DAY)))
    early, _, late = band(cooler.settled[-1])
    assert 75 < early < 100 < late < 150


def test_fouling_that_starts_late_is_not_taken_to_speed_up():
    result = Cooler().run(60 * DAY, EVERY, fouling=lambda time: LIMIT * max(time / DAY - 30, 0) / 90)
    assert band(result)[1] == approx(120, abs=6)


def stop(cooler, days):
    cooler.run(days * DAY, EVERY, misread=lambda read: read | {"hot_flow": 0.0, "cold_flow": 0.0})


@pytest.mark.parametrize("before", [0, 20, 39])
def test_a_long_stop_is_no_time_spent_fouling(before):
    cooler = Cooler(DATASHEET + ", energy_price: 0.03 per kWh, cleaning_cost: 6000")
    cooler.happen("cleaning", -1)  # midnight would be a date alone
    cooler.run(before * DAY, EVERY, fouling=lambda time: LIMIT * time / (100 * DAY))
    stop(cooler, 50)
    cooler.restart()
    result = cooler.run((40 - before) * DAY, EVERY, fouling=lambda time: LIMIT * (time / DAY - 50) / 100)
    assert band(result)[1] == approx(150, abs=4)
    stop(cooler, 30)
    cycle = msgspec.convert(cooler.detail["cycle"], FoulingCycle)  # what the plan goes by
    assert cycle.curve.at(T0 + cooler.now) == approx(1 + 0.4 * LIMIT, abs=0.005)
    assert (T0 + cooler.now - cycle.began) / DAY == approx(40, abs=0.5)


def test_weekends_off_stay_in_the_rate_of_fouling():
    cooler = Cooler()
    for week in range(10):
        cooler.run(5 * DAY, EVERY, fouling=lambda time, week=week: LIMIT * (time / DAY - 2 * week) / 100)
        result = cooler.settled[-1]
        stop(cooler, 2)
    early, _, late = band(result)
    assert 110 < early < 138 < late


def test_a_partial_cleaning_does_not_become_the_standard_of_clean():
    cooler = Cooler("hot: {cp: 2.09 kJ/(kg*K)}, cold: {cp: 4.18 kJ/(kg*K)}")
    cooler.happen("cleaning")
    cooler.run(30 * DAY, EVERY, fouling=lambda time: 0.01 * time / DAY)
    cooler.happen("cleaning")
    result = cooler.run(15 * DAY, EVERY, fouling=lambda time: 0.01 * time / DAY - 0.15)
    assert result["cleanliness"] == approx(1 / 1.3, abs=0.02)
    assert band(result)[1] == approx(100 * (LIMIT + 0.15), abs=3)


def test_with_no_forecast_it_says_why():
    cooler = Cooler()
    assert "too few readings" in cooler.run(HOUR)["fouling_forecast_reason"]
    assert "no clear rise" in cooler.run(10 * DAY, EVERY)["fouling_forecast_reason"]
    levelled = Cooler().run(60 * DAY, EVERY, fouling=lambda time: 0.2 * (1 - exp(-time / (12 * DAY))))
    assert levelled["fouling_limit_date"] is None
    assert "levelling off" in levelled["fouling_forecast_reason"]


def test_thermometers_constant_errors_are_no_drift_as_a_valve_opens():
    cooler = Cooler()

    def misread(read):
        return shifted("cold_in", 0.25)(shifted("cold_out", -0.25)(read))

    course = {"fouling": lambda time: 0.005 * time / DAY, "cold_flow": lambda time: 15 + time / DAY}
    cooler.run(80 * DAY, EVERY, misread=misread, **course)
    assert cooler.said() == {"normal", "fouling"}


def test_a_heat_meters_noise_does_not_teach_the_share_of_a_film_whose_flow_is_steady():
    cooler = Cooler(CP, TEMPERATURES | {"duty": "W"})

    def misread(read):
        return shifted("duty", times=cooler.random.gauss(1, 0.05))(read)

    course = {"hot_flow": lambda time: 2 * daily(time) - 10, "misread": misread}
    cooler.run(20 * DAY, 1800, **course)
    cooler.run(10 * DAY, 1800, cold_flow=lambda time: max(20 - time / (2 * DAY), 6.3), **course)
    assert cooler.results[-1]["cleanliness_trend"] == approx(1, abs=0.08)  # it is as clean as it was


def test_a_change_of_cp_is_no_leak_and_the_fouling_trend_goes_on():
    cooler, course = Cooler(DATASHEET), {"hot_flow": daily, "fouling": lambda time: 0.01 * time / DAY}
    cooler.run(5 * DAY, EVERY, **course)
    result = cooler.run(50 * DAY, EVERY, cp=2090 * 1.05, **course)
    assert cooler.raised == ["exchanger-unclear", "low-heat-transfer"]
    assert "hot side's cp" in result["diagnosis_evidence"]
    assert result["cleanliness_trend"] == approx(1 / 1.55, abs=0.03)


def test_a_sudden_loss_is_not_fouling_and_stands_until_the_readings_return():
    cooler = Cooler()
    cooler.run(5 * DAY, EVERY, hot_flow=daily)
    assert "bypass" in cooler.run(30 * DAY, EVERY, hot_flow=daily, fouling=0.3)["diagnosis_evidence"]
    assert cooler.said() == {"normal", "unclear"}
    assert cooler.run(5 * DAY, EVERY, hot_flow=daily)["diagnosis"] == "normal"


def test_two_mass_balances_that_move_together_are_a_leak():
    cooler = Cooler(units=FLOWS | {"hot_flow_out": "kg/s", "cold_flow_out": "kg/s"})
    cooler.run(5 * DAY, EVERY)
    result = cooler.run(20 * DAY, EVERY, lost=lambda time: 0.003 * (time / DAY - 5), crosses=True)
    assert result["diagnosis"] == "leak"
    assert "from the hot side into the cold" in result["diagnosis_evidence"]


@pytest.mark.parametrize("zero", [-2, 2])
def test_a_gauges_zero_error_is_no_fault_at_a_turndown(zero):
    cooler = Cooler(units=FLOWS | {"cold_pressure_in": "kPa", "cold_pressure_out": "kPa"})
    cooler.run(2 * DAY, 900, misread=shifted("cold_pressure_in", zero))
    cooler.run(
        DAY / 2, 900, misread=shifted("cold_pressure_in", zero), cold_flow=lambda time: min(time / HOUR - 46.1, 10)
    )
    assert cooler.said() == {"normal"}


def test_a_historians_deadband_is_no_frozen_sensor():
    cooler, held = Cooler(), {}

    def archived(read):
        held.update({name: value for name, value in read.items() if abs(value - held.get(name, 0)) > 0.1})
        return dict(held)

    cooler.run(8 * DAY, 900, misread=archived, hot_flow=daily)
    assert cooler.said() == {"normal"}


def test_a_reading_that_swung_smoothly_and_stops_is_frozen():
    cooler = Cooler(CP, TEMPERATURES | {"hot_flow": "kg/s"})
    cooler.run(6 * DAY, HOUR, warmer=lambda time: 4 * sin(2 * pi * time / DAY))
    assert "Frozen: hot_in" in cooler.run(4 * DAY, HOUR, lambda read: read | {"hot_in": 150.0})["diagnosis_evidence"]


def test_a_dead_thermometer_that_turns_the_only_duty_negative_is_no_stop():
    cooler = Cooler(CP, TEMPERATURES | {"cold_flow": "kg/s"})
    cooler.run(HOUR)
    assert cooler.run(HOUR, misread=lambda read: read | {"cold_out": -50.0})["diagnosis"] == "instrument"


def test_declared_grades_are_no_fault_and_hide_no_fouling():
    grades = "grade: {signal: code}, grades: {0: {cp: 2.09 kJ/(kg*K)}, 1: {cp: 2.3 kJ/(kg*K)}}"
    cooler = Cooler(DATASHEET.replace("cp: 2.09 kJ/(kg*K)", grades), FLOWS | {"code": "null"}, noise=0)
    for spell in range(8):  # the second grade comes first, and is thicker than the datasheet's
        code, fouling = 1 - spell % 2, 0.15 * (1 - spell % 2)
        result = cooler.run(2 * DAY, HOUR, cp=(2090, 2300)[code], code=code, hot_flow=daily, fouling=fouling)
        cooler.restart()
    assert cooler.said() == {"normal"}
    assert result["cleanliness_trend"] == approx(1, abs=0.03)
    assert cooler.run(20 * DAY, EVERY, code=0, fouling=lambda time: 0.01 * (time / DAY - 16))["diagnosis"] == "fouling"
