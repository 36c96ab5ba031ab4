"""The script that an engineer would write, with `ht` and CoolProp's `PropsSI` on each row: `script IN OUT`."""

import csv
import sys
from datetime import UTC, datetime
from math import exp

import ht
from CoolProp.CoolProp import PropsSI

from ..fleet import AREA_M2, BETA, ETA_H, PRESSURE_PA, U_CLEAN, WEIGHT


def heat(flow_m3_h: float, inlet: float, outlet: float) -> float:
    entering, leaving = (PropsSI("H", "T", end + 273.15, "P", PRESSURE_PA, "Water") for end in (inlet, outlet))
    return flow_m3_h / 3600 * PropsSI("D", "T", inlet + 273.15, "P", PRESSURE_PA, "Water") * abs(entering - leaving)


with open(sys.argv[1]) as source, open(sys.argv[2], "w", newline="") as target:
    readings, results = csv.reader(source), csv.writer(target)
    next(readings)
    results.writerow(["time", "duty_w", "lmtd_k", "f_factor", "u_w_m2k", "cleanliness", "pof"])
    age, cumulative, cleanliness = 0.0, 0.0, 1.0
    for time, *cells in readings:
        hot_in, hot_out, cold_in, cold_out, hot_flow, cold_flow = map(float, cells)
        before, age = age, (datetime.fromisoformat(time) - datetime(2020, 1, 1, tzinfo=UTC)).total_seconds() / 3600
        cumulative += exp(WEIGHT * (cleanliness - 1)) * ((age / ETA_H) ** BETA - (before / ETA_H) ** BETA)
        duty = (heat(hot_flow, hot_in, hot_out) + heat(cold_flow, cold_in, cold_out)) / 2
        lmtd = ht.LMTD(hot_in, hot_out, cold_in, cold_out)
        factor = ht.F_LMTD_Fakheri(hot_in, hot_out, cold_in, cold_out, shells=1)
        u = duty / (AREA_M2 * factor * lmtd)
        cleanliness = u / U_CLEAN
        results.writerow([time, duty, lmtd, factor, u, cleanliness, 1 - exp(-cumulative)])
