"""One simulated quarter of an hour of a pump: the process as it truly was, and what its instruments sent.

Nothing here uses the monitor. The trips' settings are those that an engineer would choose for this machine: their
delays outlast its run-up and its coast-down.
"""

from dataclasses import dataclass, field
from random import Random

SECONDS = 900
FULL_SPEED = 1480.0
STALE_S, FROZEN_S, START_DELAY_S = 30, 20, 45
EXCURSION_S = 110  # longer than any trip's delay, and than any fault takes to show

PLANT = f"""
version: 1
project_every: 5 s
assets:
  P:
    inputs:
      speed: {{tag: speed, unit: rpm, range: [0, 2000], stale_after: &stale {STALE_S} s}}
      contactor: {{tag: contactor, bit: 3, change_only: true, stale_after: *stale}}
      oil: {{tag: oil, unit: barg, raw: [4, 20], span: [0, 6], frozen_after: &frozen {FROZEN_S} s, stale_after: *stale}}
      vib: {{tag: vib, unit: mm/s, raw: [4, 20], span: [0, 20], frozen_after: *frozen, stale_after: *stale}}
      ta: &t {{tag: ta, unit: degC, scale: 0.001, range: [0, 150], bad_values: [-9999], frozen_after: *frozen,
               stale_after: *stale}}
      tb: {{<<: *t, tag: tb}}
      tc: {{<<: *t, tag: tc}}
      fin: &flow {{tag: fin, unit: m3/h, range: [-10, 200], frozen_after: *frozen, stale_after: *stale}}
      fout: {{<<: *flow, tag: fout}}
    derived: {{loss: {{formula: fin - fout, unit: m3/h}}}}
    running: RUNNING
    alarms:
      low-oil: {{signal: oil, below: 1.5, on_delay: 25 s, when: running, start_delay: {START_DELAY_S} s, trip: true}}
      shaking: {{signal: vib, above: 11, on_delay: SHAKING s, start_delay: {START_DELAY_S} s, when: running,
                trip: true}}
      hot: {{signals: [ta, tb, tc], votes: 2, above: 110, trip: true}}
      leak: {{signal: loss, above: 8, on_delay: 40 s, when: running, trip: true}}
"""
SENSORS = {"low-oil": ("oil",), "shaking": ("vib",), "hot": ("ta", "tb", "tc"), "leak": ("fin", "fout")}
_RANGES = {"speed": 2000, "oil": 6, "vib": 20, "ta": 150, "tb": 150, "tc": 150, "fin": 200, "fout": 200}
_FAULTS = ("dead", "bad", "flicker", "burnt out", "frozen", "zeroed")

Span = tuple[int, int]


@dataclass
class Scenario:
    plant: str
    readings: list[tuple[float, str, float | str | None]] = field(default_factory=list)  # by time
    excursions: list[tuple[str, Span]] = field(default_factory=list)  # when a trip's limit was truly passed
    faults: list[tuple[str, str, Span]] = field(default_factory=list)  # sensor, kind and when
    stuck_at_full_scale: list[tuple[str, float]] = field(default_factory=list)  # a frozen sensor's readings there
    stops: list[int] = field(default_factory=list)
    starts: list[int] = field(default_factory=list)

    def fault(self, sensor: str, time: float) -> str | None:
        return next((kind for name, kind, span in self.faults if name == sensor and span[0] <= time < span[1]), None)


def scenario(seed: int) -> Scenario:
    rng = Random(seed)
    by_speed = rng.random() < 0.5
    running = "{signal: speed, above: 100}" if by_speed else "{signal: contactor, above: 0.5}"
    made = Scenario(PLANT.replace("RUNNING", running).replace("SHAKING", str(rng.choice([0, 0, 3, 10]))))
    powered = _schedule(rng, made)
    truth = _process(rng, powered, made)
    _break_sensors(rng, made, "speed" if by_speed else "contactor")
    for sensor, values in truth.items():
        _measure(rng, made, sensor, values)
    _report_contactor(rng, made, powered)
    made.readings += rng.sample(made.readings, 30)  # sent twice
    made.readings.sort(key=lambda reading: reading[0])
    return made


def _schedule(rng: Random, made: Scenario) -> list[bool]:
    """Whether the motor has power, in each second."""
    powered, on = list[bool](), rng.random() < 0.6
    while len(powered) < SECONDS:
        if powered:
            (made.starts if on else made.stops).append(len(powered))
        powered += [on] * (rng.randint(100, 600) if on else rng.randint(40, 200))
        on = not on
    return powered[:SECONDS]


def _process(rng: Random, powered: list[bool], made: Scenario) -> dict[str, list[float]]:
    run_up, coast_down, demand = rng.uniform(4, 25), rng.uniform(3, 30), rng.uniform(80, 150)
    truth: dict[str, list[float]] = {name: [] for name in _RANGES}
    share = float(powered[0])  # of full speed
    for second, on in enumerate(powered):
        share = min(1.0, share + 1 / run_up) if on else max(0.0, share - 1 / coast_down)
        demand = rng.uniform(80, 150) if rng.random() < 0.01 else demand
        resonance = 12.0 if on and 0.4 < share < 0.8 else 0.0  # a run-up passes a critical speed
        values = {"speed": FULL_SPEED * share, "oil": 4 * share**2, "vib": 3 * share + resonance}
        values |= dict.fromkeys(SENSORS["hot"], 60 + second / 100) | dict.fromkeys(SENSORS["leak"], demand * share)
        for name, value in values.items():
            truth[name].append(value)
    for trip, sensors in SENSORS.items():
        start = rng.randrange(10, SECONDS - EXCURSION_S - 20)
        settled = all(powered[max(0, start - START_DELAY_S - 15) : start + EXCURSION_S]) and start > START_DELAY_S
        if rng.random() < 0.5 and (settled or trip == "hot"):
            made.excursions.append((trip, (start, start + EXCURSION_S)))
            level = {"low-oil": (0, 1.3), "shaking": (12, 30), "hot": (115, 200), "leak": (12, 60)}[trip]
            size = rng.uniform(*level)
            for second in range(start, start + EXCURSION_S):
                if trip == "leak":
                    truth["fout"][second] -= size
                for sensor in () if trip == "leak" else sensors:
                    truth[sensor][second] = size
    return truth


def _break_sensors(rng: Random, made: Scenario, run_signal: str) -> None:
    def span(longest: int, shortest: int = 5) -> Span:
        start = rng.randrange(SECONDS)
        return start, start + rng.randint(shortest, longest)

    if rng.random() < 0.4:
        outage = span(200)
        made.faults += [(sensor, "dead", outage) for sensor in (*_RANGES, "contactor")]
    for sensor in (name for names in SENSORS.values() for name in names):
        for kind in rng.choices(_FAULTS, k=rng.choice([0, 0, 1, 2])):
            made.faults.append((sensor, kind, span(400, 60 if kind == "zeroed" else 5)))
    if rng.random() < 0.3:  # one voter reads full scale, as if it were true
        made.faults.append(("ta", "pegged", span(400)))
    if rng.random() < 0.3:
        # The last known state arms a trip, so a run signal that is lost in a run must be back before the stop.
        start, end = span(300)
        end = min([end, *(stop - 15 for stop in made.stops if stop + 40 > start)])
        made.faults.append((run_signal, rng.choice(["dead", "bad"]), (start, end)))


def _measure(rng: Random, made: Scenario, sensor: str, values: list[float]) -> None:
    every, top = rng.choice([2, 5, 5, 10]), _RANGES[sensor]
    time, last, spiked = rng.choice([0.0, round(rng.uniform(0, every), 1)]), None, 0.0
    while time < SECONDS:
        fault, value = made.fault(sensor, time), values[int(time)] + rng.gauss(0, 0.002 * top)
        # A lone wild reading. Two in a row cannot be told from truth.
        if not fault and time > spiked + 4 * STALE_S and rng.random() < 0.01 and sensor != "speed":
            value, spiked = rng.uniform(0, top), time
        value = min(max(value, -0.0125 * top), 1.03125 * top)  # a transmitter saturates at 3.8 and 20.5 mA
        if fault == "burnt out":
            value = rng.choice([-0.08 * top, 1.125 * top])
        elif fault == "pegged":
            value = 1.03125 * top
        elif fault == "zeroed":  # it sticks at what it shows when the pump is stopped
            value = last = 0.0
        elif fault == "frozen" and last is not None:
            value = last
            if last == 1.03125 * top:
                made.stuck_at_full_scale.append((sensor, time))
        elif spiked != time:
            last = value
        if fault == "bad" or (fault == "flicker" and rng.random() < 0.5):
            made.readings.append((time, sensor, -9999.0 if sensor[0] == "t" else None))
        elif fault != "dead":
            raw = 4 + 16 * value / top if sensor in ("oil", "vib") else 1000 * value if sensor[0] == "t" else value
            made.readings.append((time, sensor, round(raw, 5)))
        time = round(time + every, 1)


def _report_contactor(rng: Random, made: Scenario, powered: list[bool]) -> None:
    """A status word that is sent when it changes, and confirmed by its source in between."""
    sent: float | str | None = "nothing"
    for second, on in enumerate(powered):
        fault = made.fault("contactor", second)
        word = None if fault == "bad" else float(0b1001 if on else 0b0001)
        if fault == "dead":
            sent = "nothing"
        elif word != sent or second % 10 == 0:
            made.readings.append(
                (second + round(rng.uniform(0, 0.4), 1), "contactor", "unchanged" if word == sent else word)
            )
            sent = word
