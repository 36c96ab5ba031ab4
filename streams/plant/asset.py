"""One asset, and how its signals depend on each other."""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import product
from operator import gt, lt
from typing import Any
from zlib import crc32

from pydantic import field_validator, model_validator

from hazardline.models.baseline import Allowance
from hazardline.models.errors import nearest

from .alarms import AlarmRule, Running, Threshold
from .baseline import Baseline, check_measured
from .exchanger import Exchanger, ready_made
from .fields import BASELINE_FIELDS, EXCHANGER_FIELDS, FIELDS, LIFE_FIELDS, RESERVED_FIELDS
from .formula import Formula, Level, level_of, resolve
from .inputs import Constant, Derived, Input, in_unit
from .life import MODEL_FIELDS, Life, LifeLimit, Model
from .risk import FIELDS as RISK_FIELDS
from .risk import AssetRiskKeys
from .section import Date, PlantKeyError, Section, at
from .units import Limit, base_units, compatible, conversion, has_true_zero, split
from .vibration import Vibration

BUILT_IN_ALARMS = ("stale-data", "bad-data", "calculation-fault", "model-fault", "event-conflict")
NEWER_ALARMS = (
    *("frozen-data", "conflicting-data", "late-data", "clock-fault", "input-lag"),
    *("run-state", "model-check", "suspect-hazard", "age-conflict"),
)


def _shows_motion(unit: str) -> bool:
    """A velocity in m/s may be the wind's, and a frequency in Hz the grid's."""
    if compatible(unit, "m/s") or compatible(unit, "Hz"):
        return conversion(unit, base_units(unit))[0] < 0.03
    return any(compatible(unit, kind) for kind in ("m/s^2", "A", "W", "m^3/s", "kg/s", "mol/s"))


class Asset(AssetRiskKeys):
    """A piece of equipment."""

    template: str | None = None
    """A name under `templates`. Its keys are merged with these, and these win."""
    description: str | None = None
    area: str | None = None
    """Where it stands, as a path of any depth, like `Utilities/Cooling water`."""
    in_service: Date | None = None
    """When this life began. Default: the first reading."""
    inputs: dict[str, Input] = {}
    """Its sensors, and constants such as `{value: 1.2 barg}`."""
    derived: dict[str, Derived] = {}
    running: Running | None = None
    exchanger: Exchanger | None = None
    life: Life | None = None
    baseline: Baseline | None = None
    vibration: Vibration | None = None
    alarms: dict[str, AlarmRule | None] = {}
    """`name: null` removes an alarm of the template, or a ready-made one."""

    @field_validator("area", mode="before")
    @classmethod
    def _path(cls, given: object) -> object:
        if not isinstance(given, str | int):
            return given
        parts = [part.strip() for part in str(given).split("/")]
        if not all(part and part.isprintable() for part in parts):
            raise ValueError(f"{given!r:.60} has an empty or unprintable part; write it like Utilities/Cooling water")
        return "/".join(parts)

    @model_validator(mode="before")
    @classmethod
    def _constants(cls, data: Any) -> Any:
        """A constant is written among the inputs, and is from here on a derived value with no source."""
        if not isinstance(data, dict) or not isinstance(inputs := data.get("inputs"), dict):
            return data
        constants = {name: keys for name, keys in inputs.items() if isinstance(keys, dict) and "value" in keys}
        if not constants or not isinstance(derived := data.get("derived", {}), dict):
            return data
        for name, keys in constants.items():
            for key in sorted(keys.keys() - Constant.model_fields.keys()):
                raise PlantKeyError(
                    ("inputs", name, key), f"{key!r} does not apply to a constant; remove it or 'value'"
                )
            if name in derived or name in RESERVED_FIELDS:
                raise PlantKeyError(("inputs", name), f"{name!r} already names another signal; rename it")
            with at("inputs", name, "value"):
                in_unit(keys["value"], str(keys.get("unit") or split(keys["value"])[1] or "dimensionless"))
        sensors = {name: keys for name, keys in inputs.items() if name not in constants}
        return {**data, "inputs": sensors, "derived": constants | derived}

    @cached_property
    def own_signals(self) -> dict[str, Input | Derived]:
        return {**self.inputs, **self.derived}

    @property
    def age_is_given(self) -> bool:
        """Whether an hour meter or `age_at_start` gives the age at the first reading, and not the calendar."""
        return bool(self.life and (self.life.age or self.life.age_at_start is not None))

    @cached_property
    def alarm_checksums(self) -> dict[str, int]:
        """For each alarm, of the keys that decide when it holds: its own but for the wording, and those of its signals.

        A result field, and the built-in alarms under the name `""`, depend on the whole asset.
        """

        def keys(section: Section, *leaving_out: str) -> dict[str, Any]:
            return section.model_dump(exclude=set(leaving_out), exclude_defaults=True, warnings=False)

        def behind(signal: str) -> object:
            if signal in self.derived:
                return keys(self.derived[signal]), *map(behind, self.derived[signal].sources)
            return keys(self.inputs[signal]) if signal in self.inputs else whole

        whole = crc32(repr(keys(self, "template", "description", "area", "alarms")).encode())
        found = {"": whole}
        for name, rule in self.rules.items():
            arming = [rule.when] if isinstance(rule.when, Threshold) else []
            arming += (
                [self.running] if self.running and (rule.needs_running or rule.start_delay or not rule.trip) else []
            )
            signals = [*rule.watched, *(each.signal for each in arming)]
            own = keys(rule, "cause", "action", "priority"), rule.needs_running, *map(keys, arming)
            found[name] = crc32(repr((own, *map(behind, signals))).encode())
        return found

    @cached_property
    def formulas(self) -> dict[str, Formula]:
        return {name: self._formula(name) for name, rule in self.derived.items() if rule.formula}

    @cached_property
    def integral_periods(self) -> dict[str, float]:
        """For each integral, the seconds in which a source of 1 adds 1."""
        return {name: self._period(rule) for name, rule in self.derived.items() if rule.integral}

    @cached_property
    def witnesses(self) -> tuple[str, ...]:
        """The inputs that can contradict a stop."""
        if not self.running or self.running.confirmed_by is not None:
            return (self.running and self.running.confirmed_by) or ()
        deciding = self.roots(self.running.signal, None)
        return () if self.exchanger else tuple(name for name in self.moving_inputs if name not in deciding)

    @cached_property
    def moving_inputs(self) -> tuple[str, ...]:
        """Its vibrations, speeds, currents, powers and flows."""
        return tuple(name for name, sensor in self.inputs.items() if sensor.unit and _shows_motion(sensor.unit))

    @cached_property
    def exchanger_inputs(self) -> dict[str, Input]:
        """The inputs, and stand-ins for the constants and derived values that an exchanger can take as its own."""
        early = (name for name in self.derived if self._needs_only_inputs(name))
        stand_ins = {name: Input(tag=name, unit=self.unit(name), change_only=True) for name in early}
        for name in self.exchanger.signals(stand_ins) if self.exchanger else ():
            try:
                self.exchanger and self.exchanger.scale(name, stand_ins[name].unit)
            except ValueError:  # a plant file could always use such a name for something else
                if self.derived[name].sources and not self.derived[name].formula:
                    del stand_ins[name]
        return stand_ins | self.inputs

    def _needs_only_inputs(self, name: str, chain: frozenset[str] = frozenset()) -> bool:
        if not (rule := self.derived.get(name)) or name in chain:
            return name in self.inputs
        return all(self._needs_only_inputs(source, chain | {name}) for source in rule.sources)

    @cached_property
    def rules(self) -> dict[str, AlarmRule]:
        """The alarms in force, ready-made ones included."""
        given = ready_made(self.exchanger, self.exchanger.signals(self.exchanger_inputs)) if self.exchanger else {}
        if self.baseline:
            given["anomaly"] = self.baseline.alarm
        if self.vibration:
            given |= self.vibration.alarms(self.unit(self.vibration.signal))
        return {name: rule for name, rule in (given | self.alarms).items() if rule}

    @property
    def limit_only(self) -> bool:
        """Its life has no model, so it has a forecast but no POF."""
        return self.life is not None and self.life.model is None

    @cached_property
    def basis(self) -> str:
        return "forecast" if self.limit_only and not self.annual else super().basis

    @cached_property
    def baseline_signals(self) -> dict[str, Allowance]:
        """The signals that its baseline watches, with what is harmless in each."""
        return self.baseline.watched(self) if self.baseline else {}

    @cached_property
    def risk_signals(self) -> dict[str, tuple[float, float]]:
        """The signals that its process conditions follow, each with its factor and offset to SI."""
        return {each.signal: each.scale(self.unit(each.signal)) for each in self.conditions.values() if each.signal}

    def unit(self, signal: str) -> str | None:
        """The unit of any signal, if it has one."""
        if signal in self.inputs:
            return self.inputs[signal].unit
        if signal not in self.derived:
            return FIELDS[signal].unit
        derived = self.derived[signal]
        unit = self.unit(derived.sources[0]) if derived.smooth or derived.difference else derived.unit
        if derived.difference and unit and compatible(unit, "K") and conversion(unit, "K")[1]:
            return "K" if conversion(unit, "K")[0] == 1 else "degR"
        if derived.difference and unit in ("psig", "barg", "mbarg", "kPag", "MPag"):
            return unit[:-1]
        return unit

    def limit(self, signal: str, limit: Limit, *, difference: bool = False) -> float:
        """A limit in a signal's unit. On a difference, such as an LMTD or a pressure drop, 5 degC is 5 K."""
        if not isinstance(limit, str):
            return limit
        return in_unit(limit, self.unit(signal), difference=difference or self.level(signal) == "difference")

    def threshold(self, rule: Threshold) -> Callable[[float], bool]:
        """Whether the rule holds at a value of its signal."""
        if rule.equals:
            return frozenset(rule.equals).__contains__
        return partial(gt if rule.above is None else lt, self.limit(rule.signal, getattr(rule, rule.key)))

    def level(self, signal: str) -> Level:
        """Whether a temperature or a pressure is a point on its scale, or a difference."""
        rule = self.derived.get(signal := self.unsmoothed(signal))
        if rule and rule.formula:
            return self._formula(signal).level
        return level_of(self.unit(signal)) if signal in self.inputs or (rule and not rule.sources) else "difference"

    def compares(self, signal: str) -> bool:
        """Whether a signal sets inputs against each other, and so is right only for values of one moment."""
        if rule := self.derived.get(signal):
            return len(rule.sources) > 1 or any(map(self.compares, rule.sources))
        return signal not in self.inputs and (signal in EXCHANGER_FIELDS or signal in BASELINE_FIELDS)

    def is_instantaneous(self, signal: str, counters: bool = False) -> bool:
        """Whether a signal follows from its inputs' present values alone, as an integral or a result does not.

        A counter's value is a total kept across its resets, so it counts only with `counters`.
        """
        if rule := self.derived.get(signal):
            sources = (self.is_instantaneous(source, counters) for source in rule.sources)
            return not (rule.integral or rule.smooth) and all(sources)
        return signal in self.inputs and (counters or not self.inputs[signal].counter)

    def built_in(self, alarm: str) -> str:
        """A built-in alarm's name. The plant file's own alarm keeps its name over a newer built-in one."""
        return f"built-in-{alarm}" if alarm in self.rules else alarm

    def _formula(self, name: str) -> Formula:
        rule = self.derived[name]
        signals = {source: (self.unit(source), self.level(source)) for source in rule.sources}
        return resolve(rule.formula or "", rule.unit, signals)

    def _period(self, rule: Derived) -> float:
        if rule.per or not rule.unit:
            return rule.per or 1.0
        source = self.unit(rule.sources[0]) or "dimensionless"
        base = base_units(source)
        if has_true_zero(source) and conversion(source, base)[1]:
            raise ValueError(f"{source} does not count from zero; integrate a difference, or give 'per' for 'unit'")
        if not compatible(total := f"{base} * s", rule.unit):
            raise ValueError(f"{source} summed over time cannot be given in {rule.unit}; correct one of the units")
        return 1 / (conversion(source, base)[0] * conversion(total, rule.unit)[0])

    def unsmoothed(self, signal: str) -> str:
        while signal in self.derived and (source := self.derived[signal].smooth):
            signal = source
        return signal

    def roots(self, signal: str, model: Model | None, visited: frozenset[str] = frozenset()) -> set[str]:
        """The inputs on which a signal depends."""
        if signal in self.inputs:
            return {signal}
        if signal in visited or signal in ("age_h", "pof_age_only"):
            return set()
        if signal in self.derived:
            sources = self.derived[signal].sources
        elif signal in EXCHANGER_FIELDS:
            sources = self.exchanger.signals(self.exchanger_inputs) if self.exchanger else ()
        elif signal in BASELINE_FIELDS and self.baseline:
            sources = (*self.baseline_signals, *self.baseline.given)
        elif signal == "vibration_zone" and self.vibration:
            sources = (self.vibration.signal,)
        else:
            sources = tuple(model.covariates) if model else ()
            if self.life and self.life.limit and signal not in MODEL_FIELDS:
                sources += (self.life.limit.signal,)
            if FIELDS.get(signal) in RISK_FIELDS:
                sources += tuple(each.signal for each in self.conditions.values() if each.signal)
        return {root for source in sources for root in self.roots(source, model, visited | {signal})}

    def check(self, model: Model | None) -> None:
        """Raise `PlantKeyError` for a name or a limit that the rest of the asset contradicts."""
        if self.exchanger:
            self.exchanger.check(self.exchanger_inputs)
        for section, names in (("inputs", self.inputs), ("derived", self.derived)):
            for name in names:
                if name in RESERVED_FIELDS or (section == "derived" and name in self.inputs):
                    raise PlantKeyError((section, name), f"{name!r} already names another signal; rename it")
        for name in self.derived:
            with at("derived", name):
                self._check_derived(name, ())
        for name, derived in self.derived.items():
            with at("derived", name, "formula" if derived.formula else "unit"):
                if derived.formula:
                    self._formula(name)
                elif derived.integral:
                    self._period(derived)
        if self.running:
            self._check_threshold(self.running, "running")
            for name in self.running.confirmed_by or ():
                if name not in self.inputs:
                    mend = nearest(name, self.inputs)
                    raise PlantKeyError(("running", "confirmed_by"), f"{name!r} is not an input; {mend}")
        if self.life:
            for name in model.covariates if model else ():
                with at("life", "model"):
                    self.check_signal(name, what=f"covariate {name!r} of model {self.life.model!r}")
            for name in self.life.record:
                with at("life", "record"):
                    self.check_signal(name)
        if self.life and self.life.age:
            with at("life", "age"):
                self._check_hour_meter(self.life)
        if self.life and self.life.limit:
            self._check_limit(self.life.limit)
        if self.baseline:
            self.baseline.check(self)
        if self.vibration:
            with at("vibration", "signal"):
                check_measured(self, self.vibration.signal)
        for name, rule in self.rules.items():
            self._check_alarm(name, rule)

    def check_signal(self, name: str, *, text: bool = False, what: str = "") -> None:
        """Raise ValueError unless `name` is a number (or, with `text`, a word) that this asset can have."""
        own = name in self.inputs or name in self.derived
        if not own and name not in FIELDS:
            mend = nearest(name, [*self.inputs, *self.derived, *FIELDS])
            raise ValueError(f"{what or repr(name)} is not an input, a derived value or a result field; {mend}")
        if ("number" if own else FIELDS[name].kind) != ("text" if text else "number"):
            raise ValueError(
                f"{name!r} is a number; use above or below, or equals with a number"
                if text
                else f"{name!r} is not a number"
            )
        if not own and name in EXCHANGER_FIELDS and not self.exchanger:
            raise ValueError(f"{name!r} would always be null; add an 'exchanger' section")
        if not own and not self.computes(name):
            raise ValueError(f"{name!r} would always be null; add the life, risk or other keys that it comes from")

    def computes(self, field: str) -> bool:
        """Whether the asset has the sections that a result field comes from."""
        if (self.limit_only and field in MODEL_FIELDS) or (
            field == "forecast_reason" and not (self.life and self.life.limit)
        ):
            return False
        if (known := self.computes_risk(field, self.life is not None)) is not None:
            return known
        if field in BASELINE_FIELDS or field == "vibration_zone":
            return bool(self.baseline if field in BASELINE_FIELDS else self.vibration)
        if field == "age_h":
            return bool(self.life or self.in_service)
        if field in ("optimal_age_h", "hazard_limit_per_h", "recommendation"):
            return bool(self.life and self.life.cost_ratio)
        return bool(self.life) or field not in LIFE_FIELDS

    def _check_limit(self, limit: LifeLimit) -> None:
        with at("life", "limit", "signal"):
            check_measured(self, limit.signal)
        with at("life", "limit", "below" if limit.above is None else "above"):
            self.limit(limit.signal, limit.level)
        needs = {("bundle",): self.bundle, ("plan", "tolerable_pof"): self.plan.tolerable_pof}
        for path, given in (needs | {("risk_basis",): self.risk_basis == "cumulative"}).items():
            if given and self.limit_only:
                raise PlantKeyError(path, "it needs a POF, which a limit does not give; add life.model, or remove it")

    def _check_derived(self, name: str, chain: tuple[str, ...]) -> None:
        if name in chain:
            raise ValueError(f"{' -> '.join((*chain, name))} is a circle; derive it from an input")
        sources = self.derived[name].sources
        for source in sources:
            self.check_signal(source)
            if source in self.derived:
                self._check_derived(source, (*chain, name))
        if self.derived[name].difference and len({self.unit(source) for source in sources}) > 1:
            raise ValueError(f"{' and '.join(sources)} have different units; give them one unit, or use a 'formula'")

    def _check_hour_meter(self, life: Life) -> None:
        if life.age not in self.inputs:
            raise ValueError(f"{life.age!r} is not an input; {nearest(life.age or '', self.inputs)}")
        if not compatible(self.inputs[life.age].unit or "dimensionless", "s"):
            raise ValueError(f"an hour meter needs a unit of time; give {life.age} one, like 'unit: h'")
        if life.age_at_start is not None:
            raise ValueError("the hour meter gives the age; remove 'age_at_start', or give the meter an 'offset'")

    def _check_threshold(self, rule: Threshold, *path: str) -> None:
        with at(*path, "signal"):
            self.check_signal(rule.signal)
        with at(*path, rule.key):
            self.threshold(rule)

    def _check_alarm(self, name: str, rule: AlarmRule) -> None:
        stem, _, suffix = name.rpartition("-")
        watched = self.rules.get(stem)
        if name in BUILT_IN_ALARMS or (suffix in ("input", "unconfirmed") and watched and watched.trip):
            raise PlantKeyError(("alarms", name), f"{name!r} is the name of a built-in alarm; choose another")
        if "/" in name or not name.strip(". "):
            raise PlantKeyError(("alarms", name), f"{name!r} cannot be part of a route; use letters, digits and '-'")
        if isinstance(rule.when, Threshold):
            self._check_threshold(rule.when, "alarms", name, "when")
        elif not self.running and (rule.when or rule.start_delay):
            message = "the asset has no 'running' key to say when it runs; add one like {signal: speed, above: 100}"
            raise PlantKeyError(("alarms", name, "when" if rule.when else "start_delay"), message)
        words = [word for word in rule.words if isinstance(word, str)]
        with at("alarms", name, "signals" if rule.signals else "signal"):
            for signal in rule.watched:
                self.check_signal(signal, text=bool(words))
            if len({self.unit(signal) for signal in rule.watched}) > 1:
                raise ValueError("signals that vote must have one unit")
        for signal, word in product(rule.watched, rule.words if words else ()):  # or it would wait for ever
            if word not in (known := FIELDS[signal].words):
                watchable = ", ".join(name for name, field in FIELDS.items() if field.words)
                mend = f"use one of: {', '.join(known)}" if known else f"equals can watch only {watchable}"
                raise PlantKeyError(("alarms", name, "equals"), f"{signal} cannot be awaited as {word!r}; {mend}")
        for key in ("above", "below", "deadband"):
            if (limit := getattr(rule, key)) is not None:
                with at("alarms", name, key):
                    if self.limit(rule.watched[0], limit, difference=True) < 0 and key == "deadband":
                        raise ValueError(f"{limit!r} is negative; a deadband is a width")
