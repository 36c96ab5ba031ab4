import json
import re

from hazardline.streams.engines.replay import replay
from hazardline.streams.outputs.report import Digest, report_page
from hazardline.streams.plant import parse_plant

PLANT = """
version: 1
assets:
  pump:
    inputs: {speed: {tag: S}, level: {tag: L, unit: m}}
    running: {signal: speed, above: 1}
    alarms: {high: {signal: level, above: 900 cm, priority: high}}
"""
START = 1767225600.0


def test_a_signal_keeps_its_peak_and_shows_its_limit_a_stop_and_a_bad_reading():
    plant = parse_plant(PLANT)
    rows = [
        (START + t, {"S": float(not 1000 <= t < 2000) * 5, "L": {2500: 12.0, 3000: None}.get(t, 2.0)})
        for t in range(4000)
    ]
    digest = Digest(plant)
    for output in replay(plant, rows):
        digest.add(output)
    digest.finish()
    level, speed = map(json.loads, re.findall(r"data-chart='([^']*)'", report_page(plant, digest, [], {}, [])))
    assert (level["title"], level["unit"], level["limits"]) == ("level", "m", [[9, "high", "high"]])
    assert len(level["x"]) <= 500 and max(level["series"][0]["high"]) == 12
    assert [(round(a - START, -2), round(b - START, -2), kind) for a, b, kind in level["shades"]] == [
        (1000, 2000, "rest"),
        (3000, 3000, "doubt"),
    ]
    assert [kind for _, _, kind in speed["shades"]] == ["rest"]


def test_the_asset_that_alarmed_first_comes_first_though_another_alarmed_more_often():
    plant = parse_plant("""
version: 1
templates: {bearing: {alarms: {high: {signal: level, above: 5}}}}
assets:
  often: {template: bearing, inputs: {level: {tag: A}}}
  early: {template: bearing, inputs: {level: {tag: B}}}
""")
    rows = [(START + t, {"A": 9.0 if t in (5, 6, 9) else 1.0, "B": 9.0 if t > 1 else 1.0}) for t in range(10)]
    digest = Digest(plant)
    for output in replay(plant, rows):
        digest.add(output)
        for alarm in output.alarms:
            digest.add_alarm(alarm)
    digest.finish()
    assert [(name, asset.raised) for name, asset in digest.by_urgency()] == [("early", 1), ("often", 2)]
    table = report_page(plant, digest, [], {}, []).partition("What alarmed")[2].partition("</table>")[0]
    assert re.findall(r"00:00:0\d|early|often", table) == [
        "00:00:02",
        "early",
        "00:00:02",
        "00:00:05",
        "often",
        "00:00:09",
    ]
