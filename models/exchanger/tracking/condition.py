"""An exchanger's condition, brought up to date once a block: its diagnosis and its trend."""

from math import exp, expm1, inf
from typing import Any

from msgspec import Struct, field

from ..arrangement import NotComputableError, UnreachableError
from ..diagnosis import Verdict
from ..performance import ImpossibleDutyError, PerformanceModel, Rating, Reading
from ..rating import hot_weight
from ..sides import Values
from .averaging import Block
from .causes import Situation
from .channels import SURFACE, Basis, first_basis, rests_on, samples, thermal_load
from .cleaning_forecast import REASON
from .drift import drifted_balances
from .load_model import LOAD_STEP, Load, Movement, Sample
from .modes import Modes
from .sensor_faults import Variation, find_frozen, implausible
from .sudden_changes import GRAVITY, Changes, biases_ua
from .transients import Dynamics
from .trend import Trend

_IDLE = 0.05  # of the reference flow
_TRANSIENT = 0.03  # a block in which a moving load may have put UA out by more than this feeds no trend
_PUBLISH_S, _YOUNG = 900.0, 20  # the trend is slow: after its first blocks it is published this often
_LEARN_S = 350.0  # at a steady load, this much is skipped between the blocks that are learned from
_SPARSE_S = 1800.0  # but no block as long as this
_DRIFT_S = 6 * 3600.0  # and the balances' drift is judged this often
_ANNOUNCED_WITHIN_S = 6 * 3600.0  # a signal may declare a change of mode this long after it came
_MOST_IMBALANCE = 0.25  # of ln(hot duty / cold duty), beyond the errors of UA: more is no standing error of meters
_TROUBLE_READINGS = 3
_NORMAL = Verdict("normal", "No change beyond the noise.")
_STILL = Movement()
_UNDIAGNOSED = {"diagnosis": None, "diagnosis_evidence": None}
_MISMATCH = "Check the meters and their units, each side's cp, and whether a meter serves other branches too."


class RatingFault(Struct, array_like=True):
    """Readings that cannot be rated. A pump that trips gives such readings too, but not for long."""

    verdict: Verdict
    seconds: float = 0.0
    readings: int = 0


class Condition(Struct, rename={"variations": "pulses"}):
    """All that has been learned. `slow` is the verdict on the surface: fouling, or a blockage that grew."""

    basis: Basis | None = None
    dynamics: Dynamics = field(default_factory=Dynamics)
    variations: dict[str, Variation] = {}
    changes: Changes = field(default_factory=Changes)
    trend: Trend = field(default_factory=Trend)
    trouble: RatingFault | None = None
    unrated: bool = False  # a rating fault has lasted, so single readings are not rated either
    slow: Verdict | None = None
    stopped_at: float = -inf  # the last time at which it was stopped or idle
    publish_due: float = 0.0
    fields: dict[str, Any] = {}  # result fields that hold until the next block
    thermal: Load = (0.0, 0.0, 0.0, 0.0)  # see `thermal_load`
    modes: Modes = field(default_factory=Modes)
    drifted: Verdict | None = None  # on a slow change of the balances
    drift_due: float = 0.0
    unlearned_s: float = 0.0  # the length of the blocks since the last one that was learned from
    followed_at: float = 0.0  # time of the last block that was judged

    def update(
        self,
        model: PerformanceModel,
        block: Block,
        reading: Reading,
        values: Values,
        polled: tuple[str, ...],
        period: tuple[float, float] | None,
    ) -> None:
        """`reading` and `values` are those of the block's last instant. `polled` are the inputs that could freeze."""
        missing, fault = model.missing(values), reading.hot.fault or reading.cold.fault
        if fault and (reading.hot.idle or reading.cold.idle):
            self.stop(block.time)
            return
        rating, trouble = self._rate(model, block, reading, None if missing else fault)
        # A frozen input may be why the block cannot be rated, and must still be reported.
        frozen_before = not rating and any(variation.frozen for variation in self.variations.values())
        if self._idle(block) or not (rating or trouble or missing or frozen_before):
            self.stop(block.time)
            return
        if self.trend.clock.stopped_since is not None and self.trend.clock.resume(block.time):
            self.trend.forecast(model, self.changes.trackers.get("resistance"))
            self.publish(model)
        if missing and not trouble:
            trouble = Verdict("instrument", f"Dead: there is {missing}.")
        frozen = find_frozen(self.variations, polled, values)
        for name in frozen:
            self.changes.froze(name, block.time - (self.variations[name].still + 1) * block.seconds)
        settled = block.time - block.seconds / 2 - self.stopped_at >= model.design.settling_time
        if settled and (rating or (missing and not fault)):
            self._follow(Situation(model, block, reading, rating), values, period, frozen)
        lasting = self._lasting(model, block, trouble) if trouble or self.trouble else None
        self.unrated = bool(lasting and not missing)
        self._diagnose(frozen, lasting, rated=rating is not None and not trouble)

    def stop(self, time: float) -> None:
        """It is stopped or idle."""
        self.stopped_at, self.trouble, self.unrated = time, None, False
        if self.trend.clock.stopped_since is None:
            self.trend.clock.stopped_since = time
        self.fields.update(_UNDIAGNOSED)

    def publish(self, model: PerformanceModel) -> None:
        """Bring the trend's fields up to date."""
        if self.basis:
            self.fields = fields = {key: self.fields.get(key) for key in _UNDIAGNOSED} | self.trend.cleaning.dates
            unrated = model.declares and model.rated_mode not in self.modes.offsets
            self.slow = self.trend.judge(model, self.basis, self.changes.trackers, fields, unrated)
            if REASON not in fields and "fouling_limit_date" not in fields:
                fields[REASON] = "too few readings of steady running" if model.has_duty else "it needs a flow or a duty"

    def rediagnose(self, model: PerformanceModel) -> None:
        """After an event."""
        self.publish(model)
        self.publish_due = 0.0
        if self.fields.get("diagnosis") and not self.trouble:
            self._diagnose([], None, rated=True)

    def _rate(
        self, model: PerformanceModel, block: Block, reading: Reading, fault: str | None
    ) -> tuple[Rating | None, Verdict | None]:
        """The block's rating if all that it needs was read, and what is wrong, unless it merely passes no heat."""
        if fault:
            advice = "Check its instruments, and what the plant file says of it."
            return None, implausible(model, block) or Verdict("unclear", f"On the {fault}. {advice}")
        temperatures, duties = block.temperatures, (block.hot_duty, block.cold_duty, block.meter)
        known = [duty for duty in duties if duty is not None]
        known.sort()
        if not temperatures or len(known) < model.duties:
            return None, None
        apart = None
        if len(known) > 1 and not known[-1] < 1.5 * known[0]:
            apart = model.disagreement(*duties, temperatures[0] - temperatures[1], temperatures[3] - temperatures[2])
        no_heat = block.hot_dips or block.cold_dips or (known and known[0] <= 0)
        if (apart or no_heat) and (verdict := implausible(model, block)):
            return None, verdict
        if no_heat:
            return None, None
        try:
            alone = block.count == 1 and not apart and reading.rating  # it has been rated already
            rating = alone or model.rate(temperatures, *duties, reading.curve)
        except NotComputableError as error:
            if isinstance(error, UnreachableError) and known:
                return None, Verdict("unclear", f"An {error}. Check the thermometers, and the arrangement.")
            if isinstance(error, ImpossibleDutyError):
                return None, Verdict("unclear", f"An {error}. Check the meters and their units.")
            return None, implausible(model, block)
        if apart and min(rating.fall or inf, rating.rise or inf) > 1:
            # Where there was a sound balance before, its change is still followed, and may name the cause.
            verdict = Verdict("unclear", f"The duties disagree: {apart}. {_MISMATCH} Or it may be a large leak.")
            return rating if "balance" in self.changes.trackers else None, verdict
        return rating, None

    def _idle(self, block: Block) -> bool:
        """Whether every flow that is metered is next to nothing."""
        basis, hot, cold = self.basis, block.hot_flow, block.cold_flow
        if not basis or (hot is None and cold is None):
            return False
        return (hot is None or abs(block.hot_load or 0) <= _IDLE * (basis.hot_load or 0)) and (
            cold is None or abs(block.cold_load or 0) <= _IDLE * (basis.cold_load or 0)
        )

    def _follow(self, now: Situation, values: Values, period: tuple[float, float] | None, frozen: list[str]) -> None:
        model, block, reading, rating = now.model, now.block, now.reading, now.rating
        if (block.hot_load or 0.0) < 0 or (block.cold_load or 0.0) < 0:
            return
        if not self.basis:
            if not rating or (rating.uncertainty > 1 and model.has_duty):
                return
            self.basis = first_basis(model, block, rating)
        changes, moved = self.changes, _STILL
        if rating:
            declared = model.hot.declared(reading.hot) + model.cold.declared(reading.cold) if model.declares else 0.0
            moved = self.dynamics.follow(block, rating, model.design.settling_time, declared)
        # Every block is judged. But at a steady load, a few an hour are enough to learn from, at much less cost.
        steady = not moved.travel and not moved.declared and moved.jolt < LOAD_STEP
        due = self.unlearned_s >= _LEARN_S or block.seconds >= _SPARSE_S
        learn = due or not (steady and self.publish_due and changes.settled())
        if rating and (learn or moved.motion):
            self.thermal = thermal_load(model, self.basis, block, reading, self.thermal)
        found = samples(model, self.basis, block, reading, rating, self.thermal, self.dynamics.stored)
        if frozen:
            found = {name: each for name, each in found.items() if not any(rests_on(name, bad) for bad in frozen)}
        if model.declares:
            found = self._in_first_mode(now, values, found)
        if not found:
            return
        if not changes.episode:  # work that was not over at the last block may have made a jump, which is no fault
            for name, tracker in changes.trackers.items():
                if self.trend.in_work(name, self.followed_at):
                    tracker.reopen()
        self.followed_at = block.time
        if not changes.judge(model, self.basis, block, found, moved):
            self._investigate(now, found)
            return
        self.unlearned_s += block.seconds
        if learn:
            self._learn(now, self.basis, found, period)

    def _learn(
        self, now: Situation, basis: Basis, found: dict[str, Sample], period: tuple[float, float] | None
    ) -> None:
        """Take a block that was as expected into the load models and the trend."""
        model, block, rating, changes, trend = now.model, now.block, now.rating, self.changes, self.trend
        seconds, self.unlearned_s = self.unlearned_s, 0.0
        changes.learn(model, block.time, found)
        if "balance" in found and not ((balance := changes.trackers["balance"]).cusum and balance.count > _YOUNG):
            self.dynamics.learn(balance.error, model.design.settling_time)
        tracker = changes.trackers.get("resistance")
        if tracker and tracker.moving + tracker.jolted + tracker.remote / 4 > _TRANSIENT**2:
            return
        if changes.findings and any(map(biases_ua, changes.findings)):
            found = {name: each for name, each in found.items() if name not in SURFACE}
        elif rating and "balance" in found and "resistance" in found and not block.meter:
            found["resistance"] = self._reconciled(model, rating, found)
        found = {name: each for name, each in found.items() if not trend.in_work(name, block.time)}
        trend.add(model, block.time, seconds, found, self.thermal, period)
        if rating and tracker and "resistance" in found:
            trend.add_resistance(model, block.time, found["resistance"], rating, tracker)
        if block.time >= self.drift_due:
            self._judge_drift(now, basis)
        if block.time >= self.publish_due:
            self.publish(model)
            wait = _PUBLISH_S if block.seconds > 4 * _PUBLISH_S else max(_PUBLISH_S, 3 * block.seconds)
            self.publish_due = block.time + wait * (tracker is not None and tracker.count > _YOUNG)

    def _in_first_mode(self, now: Situation, values: Values, found: dict[str, Sample]) -> dict[str, Sample]:
        """The samples without what the grade does to them. During a changeover, only the mass balances."""
        model, block, modes, changes = now.model, now.block, self.modes, self.changes
        products = model.hot.product(now.reading.hot), model.cold.product(now.reading.cold)
        if modes.enter(f"{model.hot.mode(values)}/{model.cold.mode(values)}", products, block.time):
            changes.announced(block.time, _ANNOUNCED_WITHIN_S)
        if not modes.measuring:
            return modes.corrected(found)
        modes.measure(block.time, found, changes.trackers)
        self.trend.datasheet.value = 1 - (modes.offset("resistance", model.rated_mode) if model.rated_mode else 0.0)
        for name, tracker in changes.trackers.items():
            if not (modes.measuring or name.endswith("loss")):
                tracker.reopen()
        return {name: each for name, each in found.items() if name.endswith("loss")}

    def _investigate(self, now: Situation, found: dict[str, Sample]) -> None:
        changes, trend, model, time = self.changes, self.trend, now.model, now.block.time
        tracker, since = changes.trackers.get("resistance"), changes.episode.since if changes.episode else time
        now.fouling, now.clean_known = trend.fouling(model, tracker), trend.origin(model) != "first readings"
        changes.investigate(now, found, self.variations)
        if changes.renewed == time:
            trend.renew(since, time, tracker if "resistance" in found else None, changes.faulty)
            self.publish_due = 0.0
            if changes.faulty and not changes.findings:  # it has been mended
                self.drifted = None

    def _reconciled(self, model: PerformanceModel, rating: Rating, found: dict[str, Sample]) -> Sample:
        """The resistance, with any change in the heat balance put down to the side that is measured less well."""
        sample, standing = found["resistance"], self.trend.standing.get("balance")
        if not (standing and rating.fall and rating.rise):
            return sample
        shift = (hot_weight(rating.fall, rating.rise, model.accuracy) - rating.hot_weight) * (
            found["balance"].value - standing.value
        )
        return Sample(sample.value * exp(-shift), sample.load)

    def _judge_drift(self, now: Situation, basis: Basis) -> None:
        trend, trackers = self.trend, self.changes.trackers
        self.drift_due = now.block.time + (_DRIFT_S if self.drifted else max(_DRIFT_S / 6, 4 * now.block.seconds))
        if not any(name in trend.recent and trend.recent[name].count >= _YOUNG for name in trend.standing):
            return
        shifts = drifted_balances(now.model, basis, trend.recent, trend.standing, trackers, bool(self.drifted))
        verdict = now.explain(shifts) if shifts else _NORMAL
        if shifts and self.drifted and GRAVITY.index(verdict.cause) > GRAVITY.index(self.drifted.cause):
            return  # it stands until the balances return, or a graver cause is found
        self.drifted = None if verdict.cause == "normal" else verdict
        balance = trend.recent.get("balance")
        if not self.drifted and balance and abs(balance.value) > _MOST_IMBALANCE + 2 * trend.uncertainty:
            gap = expm1(balance.value)
            self.drifted = Verdict(
                "unclear", f"The hot side's duty stands {gap:+.0%} from the cold side's. {_MISMATCH}"
            )

    def _lasting(self, model: PerformanceModel, block: Block, verdict: Verdict | None) -> Verdict | None:
        """A fault that has outlasted a transient. Before any sound running, there is no transient to wait for."""
        if not verdict:
            self.trouble = None
            return None
        trouble = self.trouble = self.trouble or RatingFault(verdict)
        trouble.verdict = verdict
        trouble.seconds += block.seconds
        trouble.readings += block.count
        wait = model.design.settling_time if self.basis or self.stopped_at > -inf else 0.0
        return verdict if trouble.seconds >= wait and trouble.readings >= _TROUBLE_READINGS else None

    def _diagnose(self, frozen: list[str], trouble: Verdict | None, rated: bool) -> None:
        verdict = self.slow or (_NORMAL if rated else None)
        if frozen or trouble or self.drifted or self.changes.findings or self.changes.episode:
            repeats = Verdict("instrument", f"Frozen: {', '.join(frozen)} used to vary, and now repeats one value.")
            found = [
                trouble,
                repeats if frozen else None,
                *(finding.verdict for finding in self.changes.in_force),
                self.drifted,
                verdict,
            ]
            verdict = min(filter(None, found), key=lambda each: GRAVITY.index(each.cause), default=None)
        self.fields["diagnosis"], self.fields["diagnosis_evidence"] = verdict or (None, None)
