"""Slow change: the clean reference, the smoothed channels, and what their distance from it means."""

from math import expm1, hypot, inf, log
from typing import Any, Literal

from msgspec import Struct, field

from ..diagnosis import Verdict
from ..performance import PerformanceModel, Rating
from .channels import SURFACE, Basis
from .cleaning_forecast import REASON, CleaningForecast, fit_cycle, forecast_cleaning
from .drift import SMOOTHING_BLOCKS, drift
from .load_model import Load, Mean, Sample, Tracker
from .resistance_history import COUNT, LOAD, START, STOP, VALUE, History
from .running_time import RunningTime

Origin = Literal["datasheet", "clean period", "cleaning", "first readings"]

_SMOOTHING_S, _LONGEST_SMOOTHING_S = 3 * 3600.0, 3 * 86400.0
_FOULED, _FOULED_BY_TEMPERATURES, _DEADBAND = 0.10, 0.25, 0.02  # of the clean UA, lost
_FILM_LAW_ERROR = 0.06  # of a correction for flow: the powers are not quite those assumed
_OTHER_PRODUCT = 0.15  # of UA: how far it may be from a datasheet that is for another product
_BLOCKED = 0.5  # a slow rise of pressure drop
_PARTIAL = 0.04  # a cleaning that leaves this much more resistance than an earlier reference had was partial
_KEPT_REFERENCES, _KEPT_STEPS = 3, 12
_FIRST_DAY_S = 86400.0
# Standard errors of the resistance against its reference: from instruments that drift and inexact laws; where
# the datasheet's temperatures are not given; and where a gas condenses, whose humidity is not known.
_LEVEL_ERROR, _UNRATED_TEMPERATURES, _HUMIDITY_ERROR = 0.02, 0.02, 0.04
_AGAINST = {
    "datasheet": "the datasheet's",
    "clean period": "that of the clean period",
    "cleaning": "that after the last full cleaning",
    "first readings": "that of the first readings",
}


class Reference(Struct, array_like=True):
    """The surface's channels when clean."""

    origin: Origin = "first readings"
    cleaned: float | None = None
    means: dict[str, Mean] = {}
    cleaner: Mean | None = None  # an earlier reference's resistance, which stands if this cleaning was partial


class Trend(Struct, rename={"cleaning": "outlook"}):
    reference: Reference = field(default_factory=Reference)
    earlier: list[Reference] = []  # earlier references, kept in case a cleaning is voided
    standing: dict[str, Mean] = {}  # the heat and mass balances as first learned
    recent: dict[str, Mean] = {}
    usual: Mean = field(default_factory=Mean)  # see `forecast_cleaning`
    uncertainty: float = 0.0  # smoothed 95% limit of error of UA, as a fraction
    history: History = field(default_factory=History)
    cleaned: float | None = None  # time of the last recorded cleaning
    restored: float | None = None  # when UA was last seen to jump back up
    cleaning: CleaningForecast = field(default_factory=CleaningForecast)
    forecast_due: float = 0.0
    fouled: bool = False
    steps: list[float] = []  # when UA changed suddenly, which is no part of the course of fouling
    # The datasheet's resistance. Where its temperatures are not given, it holds at those of the first day.
    datasheet: Mean = field(default_factory=lambda: Mean(1.0))
    clock: RunningTime = field(default_factory=RunningTime)  # the forecast's
    clean_from: float | None = None  # when the last cleaning was surely over, if that is after its recorded time
    sound_from: float | None = None  # and the last repair

    @property
    def cycle_start(self) -> float | None:
        cleaned = self.clean_from or self.cleaned
        return max(cleaned or -inf, self.restored) if self.restored else cleaned

    @property
    def running_start(self) -> float | None:
        """`cycle_start` in running time."""
        return None if self.cycle_start is None else float(self.clock.at(self.cycle_start))

    @property
    def _boundaries(self) -> list[float]:
        return [self.cycle_start or -inf, *self.steps]

    def in_work(self, channel: str, time: float) -> bool:
        """Whether the recorded cleaning, or for a balance the repair, may not have been over at this time."""
        ended = self.clean_from if channel in SURFACE else self.sound_from
        return ended is not None and time < ended

    def origin(self, model: PerformanceModel) -> Origin:
        return "datasheet" if model.clean_resistance and model.has_duty else self.reference.origin

    def clean(self, model: PerformanceModel) -> Mean | None:
        """The resistance that fouling is measured from."""
        if model.clean_resistance and model.has_duty:
            return self.datasheet
        return self.reference.cleaner or self.reference.means.get("resistance")

    def fouling(self, model: PerformanceModel, tracker: Tracker | None) -> float:
        """ln(clean UA / UA) by the tracker's level; 0 if that is not known."""
        clean = self.clean(model)
        if not (clean and tracker) or min(tracker.level, when_clean := tracker.moved(clean, tracker.centre)) <= 0:
            return 0.0
        return log(tracker.level / when_clean)

    def add(
        self,
        model: PerformanceModel,
        time: float,
        seconds: float,
        samples: dict[str, Sample],
        thermal: Load,
        period: tuple[float, float] | None,
    ) -> None:
        """Take a block, which stands for `seconds` of steady running. `period` is the plant file's clean period."""
        learning = model.design.learning_time
        if (gain := seconds / _SMOOTHING_S) > 1 / SMOOTHING_BLOCKS:
            gain = max(1 / SMOOTHING_BLOCKS, min(seconds / _LONGEST_SMOOTHING_S, 0.5))
        in_period = bool(period and period[0] <= time <= period[1])
        if in_period and self.reference.origin != "clean period":
            self.reference, self.earlier = Reference("clean period"), []
        named = self.reference.origin == "clean period"
        for name, sample in samples.items():
            value, load = sample.value, sample.load
            means = self.reference.means if name in SURFACE else self.standing
            first = means.get(name) or means.setdefault(name, Mean())
            unfinished = first.seconds < learning or (first.count < SMOOTHING_BLOCKS and first.seconds < 4 * learning)
            if (in_period or not first.count) if named and name in SURFACE else unfinished:
                first.add(value, load, min(seconds, learning))
            (self.recent.get(name) or self.recent.setdefault(name, Mean())).add(value, load, seconds, gain)
        if self.datasheet.seconds < _FIRST_DAY_S and "resistance" in samples:
            hot, cold = (not side.design_temperatures for side in (model.design.hot, model.design.cold))
            load = hot * thermal[0], cold * thermal[1], hot * thermal[2], cold * thermal[3]
            self.datasheet.add(self.datasheet.value, load, seconds)

    def add_resistance(
        self, model: PerformanceModel, time: float, sample: Sample, rating: Rating, tracker: Tracker
    ) -> None:
        """After `add`: keep the history, and forecast when that is due."""
        if not (rating.duty and (clean := self.clean(model))):
            return
        self.uncertainty += (rating.uncertainty - self.uncertainty) * (0.05 if self.uncertainty else 1.0)
        if not self.history.add(time, sample.value, sample.load, self._boundaries):
            return
        self._check_cleaning(model, tracker)
        larger, smaller = max(rating.fall, rating.rise), min(rating.fall, rating.rise)
        if larger and (when_clean := tracker.moved(clean, sample.load)) > 0:
            ntu = larger / (rating.lmtd * rating.f) * sample.value / when_clean
            self.usual.add(rating.duty * rating.span / larger, (ntu, smaller / larger, 0.0, 0.0), 0.0, 0.01)
        if time >= self.forecast_due:
            self.forecast(model, tracker)

    def forecast(self, model: PerformanceModel, tracker: Tracker | None) -> None:
        points, clean = self.history.points(self.cycle_start), self.clean(model)
        self.cleaning, self.forecast_due = CleaningForecast(), 0.0
        if not (tracker and clean and len(points)):
            return
        error = hypot(_LEVEL_ERROR, _HUMIDITY_ERROR * bool(model.hot.wet_gas))
        if clean is self.datasheet:  # the instruments' constant errors cancel only against a learned reference
            rated = model.design.hot.design_temperatures and model.design.cold.design_temperatures
            product = 0.0 if model.rated_mode else _OTHER_PRODUCT / 2
            error = hypot(error, self.uncertainty / 2, product, 0.0 if rated else _UNRATED_TEMPERATURES)
        clock, points = self.clock, points.copy()
        points[:, [START, STOP]] = clock.at(points[:, [START, STOP]])
        now = float(clock.at(self.history.stop))
        if isinstance(fitted := fit_cycle(points, tracker, clean, clock.at(self.steps).tolist(), error), str):
            self.cleaning = CleaningForecast({REASON: fitted})
        else:
            self.cleaning = forecast_cleaning(model, fitted, now, self.running_start, self.usual, clock)
        self.forecast_due = self.history.stop + min((now - float(points[0, START])) / 8, 3 * 86400.0)

    def restart(self, model: PerformanceModel, cleaned: float | None, tracker: Tracker | None) -> None:
        """The last cleaning is now this one. It may be in the past, and the one before may have been voided."""
        self.history.close(self._boundaries)
        self.cleaned, self.fouled = cleaned, False
        points = self.history.points(self.clean_from or cleaned)
        if self.reference.origin != "clean period":
            known = [*self.earlier, self.reference]
            self.earlier = [old for old in known if (old.cleaned or -inf) < (cleaned or -inf)][-_KEPT_REFERENCES:]
            self.reference = next((old for old in known if old.cleaned == cleaned), None) or Reference(
                "cleaning" if cleaned else "first readings", cleaned, _first_means(points.tolist(), model)
            )
            if tracker:
                self._check_cleaning(model, tracker)
        for name in SURFACE:
            self.recent.pop(name, None)
        if len(points):
            last = points[-1].tolist()
            self.recent["resistance"] = recent = Mean()
            recent.add(last[VALUE], _load(last), 0.0)
            recent.count = int(last[COUNT])
        self.forecast(model, tracker)

    def renew(self, since: float, time: float, tracker: Tracker | None, faulty: bool) -> None:
        """A sudden change at `since` has been accepted. `faulty` says that a fault began or ended with it."""
        before, step = self.recent.get("resistance"), tracker.error / tracker.size if tracker else 0.0
        if before and abs(step) > _DEADBAND:
            self.history.close(self._boundaries)
            self.recent.pop("resistance")
            if not faulty and step < -_FOULED:  # a cleaning, not recorded
                self.restored, self.cleaning, self.fouled = time, CleaningForecast(), False
                self.recent = {name: mean for name, mean in self.recent.items() if name not in SURFACE}
            else:
                self.steps = [*self.steps[1 - _KEPT_STEPS :], since]
        if faulty:  # or what is left of a fault in the means would look like a drift
            self.recent = {name: mean for name, mean in self.recent.items() if name == "resistance"}
        for mean in self.recent.values():
            mean.count = min(mean.count, SMOOTHING_BLOCKS // 4)  # so that it catches up quickly

    def judge(
        self, model: PerformanceModel, basis: Basis, trackers: dict[str, Tracker], fields: dict[str, Any], unrated: bool
    ) -> Verdict | None:
        """Write the trend's fields, and say what has slowly gone wrong with the surface.

        `unrated` says that it has not been seen with the datasheet's product.
        """
        fouling = self._fouling(model, basis, trackers.get("resistance"), fields, unrated)
        for name in SURFACE[1:]:
            now, then = self.recent.get(name), self.reference.means.get(name)
            if not (now and then) or now.count < SMOOTHING_BLOCKS:
                continue
            change, error = drift(now, then, trackers[name])
            if expm1(change - 2 * error) > _BLOCKED:
                opening = f"The {name[:-5]} side's pressure drop has slowly risen by {expm1(change):.0%} for its flow"
                if fouling:
                    return Verdict(fouling.cause, f"{fouling.evidence} {opening}.")
                if (fields["cleanliness_trend"] or 1) > 1 - _FOULED / 2:
                    return Verdict("blockage", f"{opening}, while heat transfer has held.")
        return fouling

    def _check_cleaning(self, model: PerformanceModel, tracker: Tracker) -> None:
        """A partial cleaning must not become the standard of clean."""
        reference = self.reference
        if reference.origin != "cleaning" or not self.earlier or not (own := reference.means.get("resistance")):
            return
        if reference.cleaner and own.seconds >= 4 * model.design.learning_time:
            return
        old = self.earlier[-1].cleaner or self.earlier[-1].means.get("resistance")
        worse = old and tracker.moved(own, old.load) - tracker.moved_error(own, old) > (1 + _PARTIAL) * old.value
        reference.cleaner = old if worse else None

    def _fouling(
        self, model: PerformanceModel, basis: Basis, tracker: Tracker | None, fields: dict[str, Any], unrated: bool
    ) -> Verdict | None:
        now, clean = self.recent.get("resistance"), self.clean(model)
        fields["ua_trend_w_k"] = fields["cleanliness_trend"] = None
        if not (now and clean and tracker) or (resistance := tracker.moved(now, clean.load)) <= 0:
            return None
        cleanliness, rated = clean.value / resistance, clean is self.datasheet
        if rated and not (model.hot.designed and model.cold.designed):  # it may hold at either flow
            cleanliness = max(cleanliness, tracker.moved(clean, as_designed(model, now.load, clean)) / now.value)
        if model.has_duty:
            fields["ua_trend_w_k"], fields["cleanliness_trend"] = 1 / (resistance * basis.resistance), cleanliness
        origin = self.origin(model)
        if rated and unrated and (own := self.reference.means.get("resistance")):
            since = own.value / max(tracker.moved(now, own.load), 1e-9)
            if since < cleanliness + _OTHER_PRODUCT:  # its own past is the surer guide
                clean, cleanliness, rated, origin = own, since, False, self.reference.origin
        limit = (_FOULED if model.has_duty else _FOULED_BY_TEMPERATURES) - _DEADBAND * self.fouled
        if 1 - cleanliness > limit:
            systematic = self.uncertainty + _OTHER_PRODUCT * (rated and unrated)
            if rated and "balance" in self.recent:
                systematic += abs(self.recent["balance"].value) / 2
            noise = (tracker.noise / min(now.count, SMOOTHING_BLOCKS)) ** 0.5
            distance = abs(now.first - clean.first) + abs(now.second - clean.second)
            doubt = 2 * noise + 2 * tracker.moved_error(now, clean) / resistance + _FILM_LAW_ERROR * distance
            limit = max(limit, systematic) + (doubt / 4 if self.fouled else doubt)
        self.fouled = 1 - cleanliness > limit and tracker.count >= 3
        if not self.fouled:
            return None
        against = _AGAINST[origin]
        if not model.has_duty:
            evidence = (
                f"NTU is {1 - cleanliness:.0%} below {against}. With no flows, it may be fouling, more flow or drift."
            )
            return Verdict("unclear", evidence)
        if rated and not (model.hot.designed or model.cold.designed):
            against += ", which has no design flows to correct it by"
        else:
            against += " for these flows and temperatures"
        return Verdict(
            "fouling", f"UA is {1 - cleanliness:.0%} below {against}, beyond what the instruments' errors allow."
        )


def as_designed(model: PerformanceModel, load: Load, datasheet: Mean) -> Load:
    """A load, without the part of a side for which the datasheet gives no design flow."""
    hot, cold = load if model.hot.designed else datasheet.load, load if model.cold.designed else datasheet.load
    return hot[0], cold[1], hot[2], cold[3]


def _load(point: list[float]) -> Load:
    first, second, third, fourth = (point[column] for column in LOAD)
    return first, second, third, fourth


def _first_means(points: list[list[float]], model: PerformanceModel) -> dict[str, Mean]:
    """The reference that would have been learned from these points as they came."""
    mean = Mean()
    for point in points:
        if point[START] - points[0][START] < model.design.learning_time:
            mean.add(point[VALUE], _load(point), 0.0, point[COUNT] / (mean.count + point[COUNT]))
            mean.count += int(point[COUNT]) - 1
        mean.seconds = point[STOP] - points[0][START]
    return {"resistance": mean} if points else {}
