"""Writes readings.csv: ninety simulated days of the plant in plant.yaml, with the events of events.csv."""

import math
import random
from datetime import datetime, timedelta
from pathlib import Path

START, CLEANED, REPLACED = datetime(2025, 1, 1), datetime(2025, 3, 12, 8), datetime(2025, 3, 20, 10)
DAY = timedelta(days=1)
noise = random.Random(1).gauss


def cooler(time):
    """Four temperatures and two flows of a counterflow exchanger, by effectiveness and NTU."""
    days = (time - (CLEANED if time >= CLEANED else START)) / DAY
    ua = 40 / (1 / 500 + 0.0016 * (1 - math.exp(-days / 55)))
    hot_in, cold_in = 85 + 2 * math.sin((time - START) / DAY), 18 + 2 * math.sin(time.hour / 24 * math.tau)
    hot, cold = 8 * 2100, 12 * 4180
    decay = math.exp(-ua / hot * (1 - hot / cold))
    duty = (1 - decay) / (1 - hot / cold * decay) * hot * (hot_in - cold_in)
    if CLEANED - DAY / 2 <= time < CLEANED:
        return [cold_in] * 4 + [0, 0]
    temperatures = (hot_in, hot_in - duty / hot, cold_in, cold_in + duty / cold)
    return [*(noise(value, 0.1) for value in temperatures), noise(8, 0.04), noise(12, 0.06)]


def vibration(time):
    wear = 0 if time >= REPLACED else 3.8 * math.exp((time - REPLACED) / DAY / 10)
    return noise(2.2 + wear, 0.08)


lines = ["time,TI-101,TI-102,TI-103,TI-104,FI-101,FI-102,VI-201", ",degC,degC,degC,degC,kg/s,kg/s,mm/s"]
for hour in range(90 * 24):
    time = START + timedelta(hours=hour)
    cells = [f"{value:.2f}" for value in (*cooler(time), vibration(time))]
    if 500 <= hour < 503:
        cells[1] = "I/O Timeout"
    lines.append(",".join([f"{time:%Y-%m-%d %H:%M}", *cells]))
Path(__file__).with_name("readings.csv").write_text("\n".join(lines) + "\n")
