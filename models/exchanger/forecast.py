"""Where fouling is heading, and when to clean. Times are in any one unit, and so are resistances."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..life.arrays import Floats

Shape = Literal["linear", "asymptotic", "accelerating"]

FEWEST_POINTS = 8
_STRAIGHT = 1e9  # a time constant of this many spans is a straight line

# The shapes: a time constant (negative for exponential growth), a power of time, an induction period in which a clean
# surface gathers nothing, and prior odds. The times are in spans of the data.
_TIME_CONSTANTS, _POWERS, _DELAYS, _PRIOR = np.array(
    [
        (_STRAIGHT, 1.0, 0.0, 0.3),
        *((constant, 1.0, 0.0, 0.25 / 36) for constant in np.geomspace(0.08, 8, 36)),
        *((_STRAIGHT, power, 0.0, 0.05 / 4) for power in (0.5, 0.6, 0.7, 0.85)),
        *((_STRAIGHT, power, 0.0, 0.15 / 14) for power in np.linspace(1.1, 2.4, 14)),
        *((-constant, 1.0, 0.0, 0.05 / 10) for constant in np.geomspace(0.5, 8, 10)),
        *((_STRAIGHT, 1.0, delay, 0.1 / 15) for delay in np.linspace(0.05, 0.75, 15)),
    ]
).T
_WALKS = np.array([0.3, 1.5, 4.0, 10.0])  # how far persistent errors may wander over the data, in units of its scatter
_CURVES = 400
# Evenly spread normal scores (a Kronecker sequence), in place of random ones, so that a forecast can be repeated.
_SCORES = np.array(
    [[NormalDist().inv_cdf((0.5 + rank * root**0.5) % 1) for rank in range(_CURVES)] for root in (2, 3, 5, 7)]
)


class Curve(NamedTuple):
    """R = start + rate x tau x (1 - exp(-age / tau)), where age = span x ((t - origin - delay) / span)^power."""

    origin: float
    start: float
    rate: float
    time_constant: float = 1e30
    power: float = 1.0
    span: float = 1.0
    delay: float = 0.0

    def at(self, times: ArrayLike) -> Floats:
        """Before the origin it is continued as a straight line."""
        ages = np.asarray(times, float) - self.origin
        growth = _growth(ages - self.delay, self.time_constant, self.power, self.span)
        return np.asarray(self.start + self.rate * np.where(ages > 0, growth, ages))


@dataclass(frozen=True)
class FoulingForecast:
    """Curves as `Curve` has them, each with its probability."""

    shape: Shape
    origin: float
    starts: Floats
    rates: Floats
    time_constants: Floats
    probabilities: Floats
    best: int  # the index of the best fit of the likeliest shape
    rising: bool  # the rise is more than three standard errors
    powers: Floats | float = 1.0
    span: float = 1.0
    delays: Floats | float = 0.0

    @property
    def curve(self) -> Curve:
        """The best one."""
        columns = np.broadcast_arrays(self.starts, self.rates, self.time_constants, self.powers, self.delays)
        start, rate, time_constant, power, delay = (float(column[self.best]) for column in columns)
        return Curve(self.origin, start, rate, time_constant, power, self.span, delay)

    def likeliest(self, times: ArrayLike) -> Floats:
        """The best curve's resistance. Before the data it is continued as a straight line."""
        return self.curve.at(times)

    def resistance(self, time: float) -> tuple[float, float, float]:
        """The 10%, 50% and 90% points of the resistance at a time."""
        growth = _growth(time - self.origin - self.delays, self.time_constants, self.powers, self.span)
        return self._points(self.starts + self.rates * growth)

    def reaches(self, limit: float) -> tuple[float, float, float]:
        """The 10%, 50% and 90% points of the time at which the resistance reaches `limit`; infinite for never."""
        with np.errstate(divide="ignore", invalid="ignore"):
            part = (limit - self.starts) / (self.rates * self.time_constants)
            ages = self.span * (-self.time_constants * np.log1p(-part) / self.span) ** (1 / self.powers)
            ages = np.where((self.rates > 0) & (part < 1), ages + self.delays, inf)
        return self._points(self.origin + np.where(self.starts >= limit, 0.0, ages))

    def _points(self, values: Floats) -> tuple[float, float, float]:
        order = values.argsort()
        low, middle, high = values[order[self.probabilities[order].cumsum().searchsorted((0.1, 0.5, 0.9))]].tolist()
        return low, middle, high


def _growth(ages: Floats | float, time_constants: Floats | float, powers: Floats | float, span: float) -> Floats:
    ages = span * (np.maximum(ages, 0.0) / span) ** powers
    return np.asarray(-time_constants * np.expm1(np.minimum(-ages / time_constants, 50)))


def forecast_fouling(
    times: ArrayLike,
    resistances: ArrayLike,
    *,
    began: float | None = None,
    steps: Sequence[float] = (),
    shared_errors: ArrayLike | None = None,
    scale_error: float = 0.0,
    rate_error: float = 0.0,
) -> FoulingForecast | None:
    """Fit lines, and curves that level off (Kern and Seaton's), speed up or start late, to one cycle's resistance.

    The shapes are weighed by their likelihoods, so the range covers the doubt about the shape as well as about the
    rate. The errors are taken as scatter plus a random walk, whose size is weighed likewise. Times must ascend. None
    with fewer than 8 points.

    `began` is the start of the data, if that is before the first point's time. At each of `steps` the resistance
    jumped for some other reason. Each column of `shared_errors` is what one standard error of some correction does to
    the points. `scale_error` is the standard error of the whole resistance, and `rate_error` that of future rates
    against past ones, both as fractions.

    >>> days = np.arange(30.0)
    >>> forecast = forecast_fouling(days, 2e-6 * days)
    >>> forecast.shape, round(forecast.reaches(2e-4)[1], -1)
    ('linear', 100.0)
    """
    t, r = np.asarray(times, float), np.asarray(resistances, float)
    if len(t) < FEWEST_POINTS or not t[-1] > t[0] or not (size := float(np.ptp(r))) > 0:
        return None
    origin = float(t[0]) if began is None else began
    span, latest = float(t[-1]) - origin, float(r[-1])
    time_constants = _TIME_CONSTANTS * span
    growth = _growth(t - origin - span * _DELAYS[:, None], time_constants[:, None], _POWERS[:, None], span)
    grown = growth[:, -1]
    # In units of `size`, the model is: r - latest = level - rise x (1 - growth / grown).
    y, shapes = (r - latest) / size, growth / grown[:, None] - 1
    scatter, ago = _scatter(t, y), (t[-1] - t) / span
    walks = scatter * _WALKS
    covariance = scatter**2 * np.eye(len(t)) + walks[:, None, None] ** 2 * np.minimum.outer(ago, ago)
    if shared_errors is not None:
        shared = np.asarray(shared_errors, float) / size
        covariance += shared @ shared.T
    for step in steps:
        covariance += np.outer(t < step, t < step)
    weights, levels, rises, level_errors, rise_errors, coupling = _fit(covariance, y, shapes)

    by_shape = weights.sum(axis=0)
    likeliest = 0 if by_shape[0] >= 0.1 else int(by_shape[1:].argmax()) + 1
    central = int(weights[:, likeliest].argmax())
    drawn = weights.cumsum().searchsorted((np.arange(_CURVES) + 0.5) / _CURVES)
    walk, shape = np.divmod(np.append(drawn, central * len(_PRIOR) + likeliest), len(_PRIOR))
    by_rise, by_level, by_rate, by_scale = np.hstack((_SCORES, np.zeros((4, 1))))
    missed = rise_errors[walk, shape] * by_rise
    now = latest + size * (levels[walk, shape] + coupling[walk, shape] * missed + level_errors[walk] * by_level)
    rise = rises[walk, shape] + missed
    future = np.hypot(rate_error, np.minimum(walks[walk] / np.maximum(np.abs(rise), 1e-9), 1.0))
    scale = np.exp(scale_error * by_scale)
    rates = size * rise / grown[shape] * np.exp(future * by_rate) * scale
    slowing = 0 < _TIME_CONSTANTS[likeliest] < _STRAIGHT or _POWERS[likeliest] < 1
    straight = (_TIME_CONSTANTS[likeliest], _POWERS[likeliest]) == (_STRAIGHT, 1)
    return FoulingForecast(
        shape="linear" if straight else "asymptotic" if slowing else "accelerating",
        origin=origin,
        starts=now * scale - rates * grown[shape],
        rates=rates,
        time_constants=time_constants[shape],
        probabilities=np.append(np.full(_CURVES, 1 / _CURVES), 0.0),
        best=_CURVES,
        rising=bool(rises[central, likeliest] > 3 * rise_errors[central, likeliest]),
        powers=_POWERS[shape],
        span=span,
        delays=span * _DELAYS[shape],
    )


def _scatter(t: Floats, y: Floats) -> float:
    """The standard deviation of a point, from its distance to the line between its neighbours. A few may be wild."""
    along = (t[1:-1] - t[:-2]) / np.maximum(t[2:] - t[:-2], 1e-300)
    off = np.abs(y[1:-1] - (1 - along) * y[:-2] - along * y[2:]) / np.sqrt(1 + along**2 + (1 - along) ** 2)
    capped = np.minimum(off, 4 * np.sort(off)[len(off) // 2])
    return float(np.sqrt(capped @ capped / len(off) + 3e-3**2))


def _fit(covariance: Floats, y: Floats, shapes: Floats) -> tuple[Floats, ...]:
    """Generalised least squares of y = level + rise x shape, for each covariance (rows) and each shape (columns).

    Gives their probabilities, the levels and rises, the level's standard error at a given rise, the rise's, and how
    the level moves with the rise.
    """
    lower = np.linalg.cholesky(covariance)
    whitened = np.linalg.inv(lower) @ np.vstack((np.ones(len(y)), y, shapes)).T
    ones, rest = whitened[:, :, :1], whitened[:, :, 1:]
    count = (ones * ones).sum(axis=1)
    means = (ones * rest).sum(axis=1) / count
    rest = rest - ones * means[:, None, :]
    data, curves = rest[:, :, :1], rest[:, :, 1:]
    spreads = (curves * curves).sum(axis=1)
    rises = (curves * data).sum(axis=1) / spreads
    misfit = (data * data).sum(axis=1) - rises * rises * spreads
    volume = np.log(np.diagonal(lower, axis1=1, axis2=2)).sum(axis=1, keepdims=True)
    log_odds = np.log(_PRIOR) - volume - (misfit + np.log(count * spreads)) / 2
    odds = np.exp(log_odds - log_odds.max())
    levels = means[:, :1] - rises * means[:, 1:]
    return odds / odds.sum(), levels, rises, count[:, 0] ** -0.5, spreads**-0.5, -means[:, 1:]


def cheapest_cycle(loss_rate: Callable[[Floats], Floats], cleaning_cost: float, longest: float) -> float | None:
    """The time T between cleanings with the least (cleaning cost + integral of the loss rate up to T) / T.

    There the loss rate has risen to that average. `loss_rate` gives money per unit of time at an array of times since
    a cleaning. None if cleaning does not pay within `longest`. For a loss rate k t, T = sqrt(2 x cost / k).

    >>> round(cheapest_cycle(lambda days: 4 * days, 20_000, 3650), 1)
    100.0
    """
    times = longest * np.linspace(0, 1, 600) ** 3
    losses = loss_rate(times)
    spent = cleaning_cost + np.concatenate(([0], np.cumsum(np.diff(times) * (losses[1:] + losses[:-1]) / 2)))
    excess = losses * times - spent
    if not (excess > 0).any():
        return None
    first = int((excess > 0).argmax())
    return float(np.interp(0, excess[first - 1 : first + 1], times[first - 1 : first + 1]))
