"""An exchanger with its instruments: the fields that follow from one instant's inputs."""

from collections.abc import Mapping
from math import hypot, inf

from msgspec import Struct

from .arrangement import Arrangement, NotComputableError
from .design import INPUTS, Design, Scale
from .fluids import ATMOSPHERE
from .rating import Accuracy, Temperatures, hot_weight, imbalance, tube_velocity, ua_uncertainty
from .sides import Fields, SideReader, SideState, Values

CROSS_OF_ERRORS = 2.0
"""Temperatures may cross by this many times the sum of two thermometers' limits of error, and be no fault."""

_MOST_DISAGREEMENT = 1.5  # the ratio of two duties, beyond the thermometers' errors, at which neither can be trusted
_MOST_OVER_CLEAN = 6.0  # times the datasheet's UA, which no flow could give
_UNMETERED_FLOW_ERROR = 0.15  # the 95% limit of error of a flow that is taken from the datasheet
_NARROW_RANGE = 0.03  # of a condensing mixture's heat, given up within the error of its outlet thermometer
_DOUBTFUL = 0.1  # with a 95% limit of error above this, UA also gets a lower bound
_LARGEST, _SMALLEST, _HOTTEST_K = 1e12, 1e-12, 5000.0


class ImpossibleDutyError(NotComputableError):
    """The duty is more than this exchanger could pass."""


class _NoFlowError(NotComputableError):
    """Every flow is zero."""


class Rating(Struct, gc=False):
    """What four temperatures and the duties give."""

    lmtd: float
    f: float
    fall: float
    rise: float
    span: float  # hot in less cold in
    duty: float | None = None
    ua: float | None = None
    uncertainty: float = inf
    hot_weight: float = 0.0


class Reading(Struct, gc=False):
    """One instant."""

    hot: SideState
    cold: SideState
    meter: float | None
    rating: Rating | None = None
    curve: float = 1.0  # the mean temperature difference along a wet gas's heat-release curve, over that of a line
    stopped: bool = False  # nothing flows


class PerformanceModel:
    """Rates an exchanger from one instant's readings. `scales` names its inputs. It keeps nothing between calls."""

    def __init__(self, design: Design, scales: Mapping[str, Scale]) -> None:
        self.design, self.scales, tubes = design, dict(scales), design.tubes
        self.arrangement = Arrangement(design.arrangement, max(design.shells, design.passes), design.mixed)
        self.hot, self.cold = (
            SideReader(name, side, self.scales, bool(tubes and tubes.side == name))
            for name, side in design.sides.items()
        )
        hot, cold = design.hot, design.cold
        given = {
            "hot_temperature": hot.temperature_accuracy,
            "cold_temperature": cold.temperature_accuracy,
            "hot_flow": hot.flow_accuracy,
            "cold_flow": cold.flow_accuracy,
        }
        self._weighted = any(given.values())
        self.accuracy = Accuracy(**{key: value for key, value in given.items() if value}, duty=design.duty_accuracy)
        self.area = design.area
        self.clean_resistance = 1 / (design.u_clean * design.area) if design.u_clean and design.area else None
        self.film_powers, self.film_shares = design.film_powers, design.film_shares
        self.duties = ("duty" in self.scales) + self.hot.gives_duty + self.cold.gives_duty  # independent measures of it
        self.has_duty = self.duties > 0
        # The water in a gas is seldom known well, so while the gas condenses, any other measure of duty is better.
        self._spare_gas_duty = bool(self.hot.wet_gas and self.hot.gives_duty and self.duties > 1)
        self.duties -= self._spare_gas_duty
        # Nor is its dew point known, and UA must not jump as that is passed. So a humid gas's duty never counts in it.
        self._humid = bool(self._spare_gas_duty and self.hot.wet_gas and self.hot.wet_gas.water)
        inferred = [not (each.metered or each.latent or each.outlet_unread) for each in (self.hot, self.cold)]
        self.inferred_flows = (inferred[0], inferred[1]) if self.has_duty and any(inferred) else None  # from the duty
        self.declares = any(side.signals for side in design.sides.values())
        modes = self.hot.rated_mode, self.cold.rated_mode
        self.rated_mode = None if None in modes else f"{modes[0]}/{modes[1]}"
        self._most_ua = _MOST_OVER_CLEAN / self.clean_resistance if self.clean_resistance else inf
        self.design_effectiveness, self.price_per_watt_day = (
            design.design_effectiveness,
            86400 * (design.energy_price or 0),
        )
        self._meter = scales["duty"].factor if "duty" in self.scales else None
        self._parallel, self._shell_is_hot = design.arrangement == "parallel", design.shell_side == "hot"
        self._bounds = tuple((name, *_bounds(name, scale)) for name, scale in scales.items())
        self._bore = None
        if tubes and tubes.count and tubes.inner_diameter:
            self._bore = tubes.count / tubes.passes, tubes.inner_diameter

    def credible(self, values: Values) -> Values:
        """The values, with None for any that no instrument could mean, such as an error code. They would overflow."""
        for name, low, least_positive, high in self._bounds:
            value = values[name]
            if value and not least_positive < value < high and not low < value < -_SMALLEST:
                values = {**values, name: 0.0 if low < value < high else None}
        return values

    def measure(self, values: Values, result: Fields) -> Reading:
        """Write what the inputs allow and, if they allow less than usual, the reason."""
        hot, cold = self.hot.read(values), self.cold.read(values)
        meter = values["duty"] if self._meter else None
        reading = Reading(hot, cold, meter and meter * (self._meter or 1.0))
        if self.cold.outlet_unread:
            self.cold.close_balance(cold, hot.duty if reading.meter is None else reading.meter)
        result["hot_pressure_drop_pa"], result["cold_pressure_drop_pa"] = hot.pressure_drop, cold.pressure_drop
        try:
            rating = reading.rating = self._perform(reading, values, result)
            hot_flow, cold_flow = hot.flow, cold.flow
            if hot_flow is None and rating.duty:
                hot_flow = _infer(hot, rating.duty, rating.fall)
            if cold_flow is None and rating.duty:
                cold_flow = _infer(cold, rating.duty, rating.rise)
        except NotComputableError as error:
            result["exchanger_reason"], hot_flow, cold_flow = str(error), hot.flow, cold.flow
            reading.stopped = isinstance(error, _NoFlowError)
        result["hot_flow_kg_s"], result["cold_flow_kg_s"] = hot_flow, cold_flow
        if reading.stopped:
            return reading  # a flow that is off is not a low flow
        if self._shell_is_hot:
            shell, shell_flow, tubes, tube_flow = hot, hot_flow, cold, cold_flow
        else:
            shell, shell_flow, tubes, tube_flow = cold, cold_flow, hot, hot_flow
        if shell.design_flow and shell_flow is not None:
            result["shell_flow_ratio"] = shell_flow / shell.design_flow
        if self._bore and tubes.density and tube_flow is not None:
            result["tube_velocity_m_s"] = tube_velocity(tube_flow, tubes.density, *self._bore)
        return reading

    def rate(
        self, temperatures: Temperatures, hot: float | None, cold: float | None, meter: float | None, curve: float = 1.0
    ) -> Rating:
        """Rate it from the sides' duties and the heat meter's, each positive or None. Raises if it cannot."""
        hot_in, hot_out, cold_in, cold_out = temperatures
        fall, rise, accuracy = hot_in - hot_out, cold_out - cold_in, self.accuracy
        if fall <= 0 or rise <= 0:
            if fall < -2 * accuracy.hot_temperature or rise < -2 * accuracy.cold_temperature:
                wrong = "the hot side gains heat" if fall < 0 else "the cold side loses heat"
                raise NotComputableError(f"impossible temperatures: {wrong}")
            fall, rise = max(fall, 0.0), max(rise, 0.0)
        log_mean, f = mean = self.arrangement.mean_difference(hot_in, hot_out, cold_in, cold_out)
        if not (fall or rise or (self.hot.latent and self.cold.latent)):
            raise NotComputableError("no heat is passing: neither side's temperature changes")
        if meter:
            duty, weights = meter, (0.0, 0.0)
        elif hot and cold:
            weigh = self._weighted or not hot < _MOST_DISAGREEMENT * cold < _MOST_DISAGREEMENT**2 * hot
            share = 0.0 if self._humid else hot_weight(fall or inf, rise or inf, accuracy) if weigh else 0.5
            duty, weights = share * hot + (1 - share) * cold, (share, 1 - share)
        elif one := hot or cold:
            duty, weights = one, (1.0, 0.0) if hot else (0.0, 1.0)
        else:
            return Rating(log_mean, f * curve, fall, rise, hot_in - cold_in)
        ua = duty / (log_mean * f * curve)
        if ua > self._most_ua and log_mean > 10 * accuracy.hot_temperature:
            raise ImpossibleDutyError(f"impossible duty: UA would be over {_MOST_OVER_CLEAN:g} times the datasheet's")
        uncertainty = ua_uncertainty(self.arrangement, temperatures, mean, weights, accuracy)
        if self.cold.outlet_unread and not self.cold.metered:
            outlet_error = (self.design.cold.flow_accuracy or _UNMETERED_FLOW_ERROR) * rise
            uncertainty = hypot(uncertainty, outlet_error / (2 * log_mean * f))
        return Rating(log_mean, f * curve, fall, rise, hot_in - cold_in, duty, ua, uncertainty, weights[0])

    def disagreement(
        self, hot: float | None, cold: float | None, meter: float | None, fall: float, rise: float
    ) -> str | None:
        """In words, if two measures of the duty are further apart than any instrument's error explains."""
        ranges = {}
        for name, duty, change, error in (
            ("the hot side's duty", hot, inf if self.hot.latent else fall, self.accuracy.hot_temperature),
            ("the cold side's duty", cold, inf if self.cold.latent else rise, self.accuracy.cold_temperature),
            ("the metered duty", meter, inf, 0.0),
        ):
            if duty is not None:
                doubt = min(2 * error / abs(change), 0.5) if change else 0.5
                ranges[name] = duty * (1 - doubt), duty * (1 + doubt), duty
        if len(ranges) < 2:
            return None
        most, least = max(ranges, key=lambda name: ranges[name][0]), min(ranges, key=lambda name: ranges[name][1])
        if ranges[least][2] <= 0:
            return f"{least} is not above zero"
        if ranges[most][0] < _MOST_DISAGREEMENT * ranges[least][1]:
            return None
        return f"{most} is {ranges[most][2] / ranges[least][2]:.1f} times {least}"

    def _perform(self, reading: Reading, values: Values, result: Fields) -> Rating:
        hot, cold, meter = reading.hot, reading.cold, reading.meter
        hot_in, hot_out, cold_in, cold_out = hot.t_in, hot.t_out, cold.t_in, cold.t_out
        if fault := hot.fault or cold.fault:
            raise NotComputableError(fault)
        if hot_in is None or hot_out is None or cold_in is None or cold_out is None:
            result["duty_hot_w"], result["duty_cold_w"], result["duty_w"] = hot.duty, cold.duty, meter
            raise NotComputableError(gap) if (gap := self.missing(values)) else _no_flow(hot, cold, meter, result)
        for amount in (hot.flow, cold.flow, meter):
            if amount is not None and amount <= 0:
                raise _no_flow(hot, cold, meter, result)
        if self._parallel:
            near, far = hot_in - cold_in, hot_out - cold_out
        else:
            near, far = hot_in - cold_out, hot_out - cold_in
        result["approach_k"] = approach = near if near < far else far
        result["temperature_cross_k"], temperatures = cold_out - hot_out, (hot_in, hot_out, cold_in, cold_out)
        result["duty_hot_w"], result["duty_cold_w"] = hot.duty, cold.duty
        if hot.wet:
            self._condense(reading, temperatures, approach)
        hot_duty, cold_duty, disagreement = hot.duty, cold.duty, None
        if hot_duty is not None and cold_duty is not None:
            if hot_duty >= 0 <= cold_duty and hot_duty + cold_duty:
                result["imbalance"] = imbalance(hot_duty, cold_duty)
            doubtful = bool(meter) or not hot_duty < _MOST_DISAGREEMENT * cold_duty < _MOST_DISAGREEMENT**2 * hot_duty
        else:
            doubtful = bool(meter and (hot_duty or cold_duty))
        if doubtful:
            disagreement = self.disagreement(hot_duty, cold_duty, meter, hot_in - hot_out, cold_out - cold_in)
        if disagreement:
            hot_duty = cold_duty = meter = None
        elif (hot_duty or cold_duty or 1) < 0:
            hot_duty = cold_duty = None
        try:
            rating = self.rate(temperatures, hot_duty, cold_duty, meter, reading.curve)
        except NotComputableError as error:
            if not isinstance(error, ImpossibleDutyError):
                result["duty_w"] = duty = meter or _mean(hot_duty, cold_duty)
                result["ua_lower_bound_w_k"] = self._least_ua(temperatures, approach, duty)
            raise
        result["lmtd_k"], result["f_factor"], result["duty_w"] = rating.lmtd, rating.f, rating.duty
        self._efficiency(rating, hot_duty, cold_duty, result)
        if rating.ua:
            result["ua_w_k"], result["u_w_m2k"] = rating.ua, rating.ua / self.area if self.area else None
            result["u_uncertainty"] = rating.uncertainty if rating.uncertainty < inf else None
            if rating.uncertainty > _DOUBTFUL:
                result["ua_lower_bound_w_k"] = self._least_ua(temperatures, approach, rating.duty)
            if warning := hot.warning or cold.warning:
                result["exchanger_reason"] = warning
        elif disagreement:
            result["exchanger_reason"] = f"the heat balance fails: {disagreement}"
        elif self.has_duty:
            result["exchanger_reason"] = self.missing(values) or "no duty: the metered side passes no heat"
        return rating

    def _condense(self, reading: Reading, temperatures: Temperatures, approach: float) -> None:
        """Rate a wet gas along its heat-release curve, unless another measure of the duty belies that curve."""
        hot, gas, (hot_in, hot_out, cold_in, cold_out) = reading.hot, self.hot.wet_gas, temperatures
        released, other = hot.duty, reading.meter or reading.cold.duty
        if self._spare_gas_duty:
            hot.duty = None
        if released and other and not released < _MOST_DISAGREEMENT * other < _MOST_DISAGREEMENT**2 * released:
            hot.warning = (
                f"the gas as described gives up {released / other:.0%} of the duty, which is taken from the other "
                "measure alone: check its composition and both flows"
            )
        elif gas and approach > 0 and hot_in > hot_out:
            facing = (cold_in, cold_out) if self._parallel else (cold_out, cold_in)
            pressure = hot.pressure or self.design.hot.pressure or ATMOSPHERE
            reading.curve = gas.curve_factor(hot_in, hot_out, pressure, *facing)
            if not other and hot.heat:
                error = self.accuracy.hot_temperature
                doubt = gas.enthalpy_drop(hot_out + error, pressure, hot_out - error, pressure) / (2 * hot.heat)
                if doubt > _NARROW_RANGE:
                    hot.warning = (
                        f"hot_out is in a narrow boiling range, where its error could move the duty by {doubt:.0%} "
                        "beyond u_uncertainty: meter the cold side's flow"
                    )

    def _least_ua(self, temperatures: Temperatures, approach: float, duty: float | None) -> float | None:
        """The UA if the streams are as far apart as the thermometers' errors allow; None if those explain nothing."""
        hot_in, hot_out, cold_in, cold_out = temperatures
        error = self.accuracy.hot_temperature + self.accuracy.cold_temperature
        if not duty or approach < -CROSS_OF_ERRORS * error or hot_out > hot_in or cold_out < cold_in:
            return None
        wider = error - min(approach, 0.0)
        try:
            mean, f = self.arrangement.mean_difference(hot_in + wider, hot_out + wider, cold_in, cold_out)
        except NotComputableError:
            return None
        return duty * (1 - self.accuracy.duty) / (mean * f)

    def _efficiency(self, rating: Rating, hot: float | None, cold: float | None, result: Fields) -> None:
        """A side's heat capacity rate is its duty over its change of temperature; with no duties, any one will do."""
        duty = rating.duty or 1.0
        by_hot, by_cold = rating.fall * duty / (hot or duty), rating.rise * duty / (cold or duty)
        change = by_hot if by_hot > by_cold else by_cold  # duty / Cmin
        if change > rating.span:
            result["exchanger_reason"] = "the heat balance is too far out: the effectiveness would be above 1"
        elif change:
            result["effectiveness"], result["ntu"] = change / rating.span, change / (rating.lmtd * rating.f)

    def missing(self, values: Values) -> str:
        """The inputs that have no value, in words; empty if all have one."""
        names = [name for name in self.scales if values[name] is None] if None in values.values() else ()
        return f"no fresh, credible value of {', '.join(names)}" if names else ""


def _bounds(name: str, scale: Scale) -> tuple[float, float, float]:
    """Of a credible reading: the lowest, the least above zero, and the highest."""
    if INPUTS.get(name) != "K":
        return -_LARGEST, _SMALLEST, _LARGEST
    low = -scale.offset / scale.factor
    return low, max(low, _SMALLEST), (_HOTTEST_K - scale.offset) / scale.factor


def _no_flow(hot: SideState, cold: SideState, meter: float | None, result: Fields) -> NotComputableError:
    """Why the flows are not those of a working exchanger. A duty of zero is a value, and is written."""
    named = {"hot_flow": hot.flow, "cold_flow": cold.flow, "the duty": meter}
    given = {name: amount for name, amount in named.items() if amount is not None}
    least = min(given, key=given.__getitem__, default=None)
    if least is None or given[least] > 0:
        return NotComputableError("no outlet temperature follows from the heat balance")
    if given[least] < 0:
        return NotComputableError(f"reverse flow: {least} is below zero")
    result["duty_hot_w"], result["duty_cold_w"] = hot.duty, cold.duty
    result["duty_w"] = meter if any(given.values()) else 0.0
    if any(given.values()):
        return NotComputableError(f"not running, or a dead meter: {least} is zero")
    return _NoFlowError("not running: there is no flow")


def _mean(hot: float | None, cold: float | None) -> float | None:
    return (hot + cold) / 2 if hot and cold else hot or cold


def _infer(side: SideState, duty: float, change: float) -> float | None:
    """The flow of a side that is not metered, from the duty. It also sets the side's load."""
    if side.heat is None:
        side.load = duty / change if change and not side.design_flow else None
        return None
    if side.heat <= 0:
        return None
    side.load = duty / side.heat / (side.design_flow or 1.0)
    return duty / side.heat
