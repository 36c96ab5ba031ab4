"""An asset's risk as it stands: its fields, from the plant file and the risk part's state."""

from copy import copy
from functools import lru_cache
from math import inf, log1p

from hazardline.models.inspection import YEAR, BundleLife, Prediction, Wearout, added_uncertainty
from hazardline.models.life import Phm, hazard
from hazardline.models.life.remaining_life import held_survival
from hazardline.models.times import iso

from ...plant import Asset, Plant
from ...plant.risk.consequence import Outcome
from ..records import Result
from .inspections import inspection_history
from .probability import Annual, Cumulative, Forecast, annual_curve, cracking_severity
from .state import RiskState, Work

_LAST_DATE = 253_402_300_799.0  # the end of the year 9999
_NEVER_S = 1e18  # stands for an infinite age in the state, which must be JSON


def date(time: float) -> str | None:
    """A time to the second, or None if no calendar has it."""
    return iso(round(time)) if -6e10 < time < _LAST_DATE else None


@lru_cache(maxsize=4096)
def _weibull_curve(beta: float, eta: float) -> bytes:
    """A new unit's, in hours. It serves at any age, since a curve is read for a unit that has lasted so long."""
    return held_survival(Phm(beta, eta / 3600), 0.0).packed()


def bundle_in_service(asset: Asset, state: RiskState) -> tuple[float, bool]:
    """Its age and whether it has failed, where that joins a `history`. In whole days, so that it is seldom refitted."""
    counts = asset.bundle and asset.bundle.history is not None
    return (state.age_s // 86_400 * 86_400, state.failed) if counts else (0.0, False)


class Assessment:
    """It follows `state` until an event, a new life, a new `in_service` or `expires`. It keeps only pure results."""

    def __init__(self, plant: Plant, asset: Asset, state: RiskState) -> None:
        self.plant, self.asset, self.state, self.began = plant, asset, state, state.began
        self.inspections, self.expires = inspection_history(plant, asset, state.began, self.now, state.work)
        self.bundle_life: BundleLife | None = None
        self.in_service = bundle_in_service(asset, state)
        if asset.bundle and not asset.life:
            found: list[Prediction | None] = [
                Prediction(age, added_uncertainty(grade, plant.tables)) for age, grade in self.inspections.predictions
            ]
            lives = [asset.bundle.life(state.lives, self.in_service, each) for each in found or [None]]
            self.bundle_life = min(lives, key=lambda life: life.eta)
        self._outcome: tuple[tuple[float, ...], Outcome] | None = None
        self._annual: tuple[tuple[float, bool], Annual] | None = None
        self._solved: tuple[Annual, float, float] | None = None
        self._flags = self._lasting_flags()
        if asset.consequence:
            self._unit, self._matrix = asset.consequence.unit(plant.currency), asset.consequence.matrix(asset.annual)
            self._place = plant.matrices.by_name[self._matrix].place

    @property
    def now(self) -> float:
        """The time of the state, or the start of a life that is still to come."""
        return max(self.state.time or 0.0, self.state.began)

    def inspected(self, time: float) -> "Assessment":
        """As it would stand after the asset's usual inspection at a time, if that found nothing new."""
        after = copy(self)
        after.inspections, after._annual = self.inspections.after(Work(time, 0.0, "inspection", {}), self.asset), None
        return after

    def outcome(self) -> Outcome | None:
        """The consequence under the conditions held."""
        consequence, live = self.asset.consequence, self.state.conditions
        if not consequence:
            return None
        key = tuple(live.values()) if consequence.blast or consequence.flammable else ()
        if not self._outcome or self._outcome[0] != key:
            context = self.plant.tables, self.plant.currency, self.asset.damage
            try:
                self._outcome = key, consequence.outcome(live, *context)
            except (ValueError, OverflowError):
                self._outcome = key, consequence.outcome({}, *context)._replace(flags=("conditions-out-of-range",))
        return self._outcome[1]

    def annual(self) -> Annual:
        severity = cracking_severity(self.plant, self.asset, self.inspections, self.state.conditions)
        if not self._annual or self._annual[0] != severity:
            self._annual = severity, annual_curve(self.plant, self.asset, self.inspections, *severity)
        return self._annual[1]

    def cumulative(self) -> Cumulative:
        state, inspections, born = self.state, self.inspections, self.now - self.state.age_s
        return Cumulative(
            Wearout(state.beta, state.eta, state.age_s, state.cumulative, state.age_only, state.score),
            born,
            inspections.undetected,
            added_uncertainty(inspections.grades, self.plant.tables) if self.asset.bundle else None,
            self.bundle_life.fit if self.bundle_life else None,
            inf if inspections.bundle_life is None else born + inspections.bundle_life,
        )

    def forecast(self) -> Forecast | None:
        """None unless the risk rests on a forecast, and there is one."""
        state, asset, inspections = self.state, self.asset, self.inspections
        born, section = self.now - state.age_s, asset.life or asset.bundle
        packed = _weibull_curve(state.beta, state.eta) if self.bundle_life and state.beta else state.curve
        if asset.basis != "forecast" or not packed or not section:
            return None
        wall_end = inf if inspections.bundle_life is None else born + inspections.bundle_life
        made = born if self.bundle_life else born + state.curve_age_s
        return Forecast(packed, made, section.horizon, inspections.undetected, wall_end)

    def curve(self) -> Annual | Cumulative | Forecast:
        """The one that inspections follow. The sources' rules for a bundle and a tolerable POF are cumulative."""
        if self.asset.annual:
            return self.annual()
        return (not (self._own_rule and self.state.beta) and self.forecast()) or self.cumulative()

    @property
    def _own_rule(self) -> bool:
        return bool(self.asset.bundle or self.asset.plan.tolerable_pof)

    def limit(self) -> float | None:
        """The probability at which risk reaches its target."""
        outcome, target = self.outcome(), self.asset.target
        return None if not outcome or not target else target / outcome.value if outcome.value else inf

    def tolerable(self) -> float | None:
        """The probability that inspections must keep the asset under."""
        return self.asset.plan.tolerable_pof or self.limit()

    def flags(self) -> list[str]:
        """Why to take the risk with care: keys of `NOTES`."""
        asset, state, outcome = self.asset, self.state, self.outcome()
        flags = self._flags + outcome.flags if outcome else self._flags
        if asset.damage:
            curve, now = self.annual(), self.now
            flags += curve.flags + ("below-minimum-wall",) * (now >= curve.wall_end)
            flags += ("thinning-beyond-table",) * (now >= curve.table_end)
        if self.inspections.bundle_life and state.age_s >= self.inspections.bundle_life:
            flags += ("below-minimum-wall",)
        if len(state.conditions) < len(asset.risk_signals):
            flags += ("nominal-conditions",)
        return sorted(set(flags)) if flags else []

    def write(self, result: Result) -> None:
        """Add the risk fields to a result that has the life's."""
        asset = self.asset
        if asset.damage:
            curve = self.annual()
            result["damage_factor"] = factor = curve.damage.factor(self.now)
            result["failures_per_year"] = curve.frequency(factor)
        if outcome := self.outcome():
            self._write_risk(result, outcome)
        if (asset.target or asset.plan.tolerable_pof) and not self.state.failed:
            if asset.annual:
                self._write_annual_target(result)
            elif result["pof_forecast" if asset.basis == "forecast" else "pof"] is not None:
                self._write_life_target(result)
        result["risk_flags"] = " ".join(self.flags()) or None

    def _lasting_flags(self) -> tuple[str, ...]:
        flags, bundle = list(self.inspections.flags), self.asset.bundle
        if bundle and (library := bundle.library_fit):
            flags += ["poor-fit"] * any(caution.code == "poor-fit" for caution in library.cautions)
            flags += ["untested-fit"] * (library.pve is None)
        return tuple(flags + ["longer-life-doubted"] * bool(self.bundle_life and self.bundle_life.doubted))

    def _write_risk(self, result: Result, outcome: Outcome) -> None:
        value, pof, frequency, annual = outcome.value, result["pof"], result["failures_per_year"], self.asset.annual
        result["consequence"], result["risk_unit"] = value, self._unit
        if pof is not None:
            result["risk"] = pof * value
            if result["pof_horizon"] is not None:
                result["risk_horizon"] = result["pof_horizon"] * value
        if (coming := result["pof_forecast"]) is not None:
            result["risk_forecast"] = coming * value
        if frequency is not None:
            result["risk_per_year"] = frequency * value
        basis, state = self.asset.basis, self.state
        probability = frequency if annual else pof if basis == "cumulative" else 1.0 if state.failed else coming
        if probability is None:
            return
        result["risk_basis"] = basis
        if outcome.lethality is not None:
            result["fatality_likelihood"] = probability = probability * outcome.lethality
        elif self._matrix == "area" and basis == "forecast":  # its axis is a frequency: the mean hazard ahead
            section = self.asset.life or self.asset.bundle
            probability = -log1p(-probability) * YEAR / section.horizon if section and probability < 1 else inf
        elif self._matrix == "area" and not annual:  # its axis is a frequency, which for a life is the hazard
            rate = hazard(state.beta, state.eta / YEAR, state.age_s / YEAR, state.score)
            probability = inf if rate is None or state.failed else rate
        result["risk_matrix"] = self._matrix
        result["risk_cell"], result["risk_level"] = self._place(probability, outcome.severity)

    def _write_annual_target(self, result: Result) -> None:
        curve, now, limit = self.annual(), self.now, self.limit() or inf
        if not self._solved or self._solved[0] is not curve or self._solved[1] != limit:
            self._solved = curve, limit, curve.time_at(limit)
        time = self._solved[2]
        self._write_due(result, min(time, curve.table_end, curve.wall_end))
        if result["failures_per_year"] >= limit:
            self._write_target(result, "exceeded", max(self.state.age_s + min(time - now, 0), 0), min(time, now))
        elif time > curve.table_end:
            result["target_status"] = "beyond-table"
        else:
            self._write_target(result, "ahead", self.state.age_s + max(time - now, 0), max(time, now))

    def _write_life_target(self, result: Result) -> None:
        state, asset, limit = self.state, self.asset, self.limit()
        forecast, born = self.forecast() if asset.basis == "forecast" else None, self.now - state.age_s
        if limit is not None and asset.target:
            basis = state.began, state.history, state.model, state.eta, asset.target * (-1 if forecast else 1)
            if state.basis != basis:
                state.basis, state.expected_age_s, state.crossing = basis, None, None
            if result["pof_forecast" if forecast else "pof"] < limit or limit >= 1:
                age = self._age_at(limit, forecast)
                age = max(age, state.age_s) if forecast else age
                state.expected_age_s, state.crossing = min(age, _NEVER_S), None
                self._write_target(result, "ahead", age, born + age)
            else:
                if not state.crossing:
                    age = self._age_at(limit, forecast) if state.expected_age_s is None else state.expected_age_s
                    age = min(age, state.age_s)
                    state.crossing = age, born + age
                self._write_target(result, "exceeded", *state.crossing)
        if self._own_rule or self.inspections.undetected < 1:
            curve = self.curve()
            self._write_due(result, min(curve.due(self.tolerable() or inf), curve.wall_end))
        else:
            result["inspection_due"], result["time_to_inspection_h"] = result["target_date"], result["time_to_target_h"]

    def _age_at(self, limit: float, forecast: Forecast | None) -> float:
        return (
            forecast.time_at(limit) - self.now + self.state.age_s if forecast else self.cumulative().life.age_at(limit)
        )

    def _write_due(self, result: Result, time: float) -> None:
        if due := date(time):
            result["inspection_due"], result["time_to_inspection_h"] = due, (time - (self.state.time or 0.0)) / 3600

    def _write_target(self, result: Result, status: str, age: float, time: float) -> None:
        if age >= _NEVER_S:
            result["target_status"] = "unreachable"
            return
        result["target_status"], result["target_age_h"], result["target_date"] = status, age / 3600, date(time)
        result["time_to_target_h"] = (time - (self.state.time or 0.0)) / 3600
