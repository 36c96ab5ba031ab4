"""What one quantity normally is at a given load, and whether it has suddenly stopped being that."""

from math import dist, inf, sqrt
from typing import NamedTuple

from msgspec import Struct

Load = tuple[float, float, float, float]
"""Four measures of load that may explain a quantity: two that follow the flows, and two more."""

_WARM = 5  # blocks before anything is judged
LOAD_STEP = 0.04  # a larger change of load is no flowmeter's noise
_STEP, _OTHER_STEP = 0.07, 0.03  # far beyond noise, in the first two measures of load and in the other two
_OTHER_NEAR = 0.015  # as near to the centre as `LOAD_STEP` is, in the other two
_SMOOTHING = 0.5  # the gain of `Tracker.smoothed`
_BEYOND_JITTER = 3.0  # an inferred flow has really moved if it is this many times `Tracker.jitter` from the centre
_JITTER_BLOCKS = 50  # the memory of `Tracker.jitter`
_SLACK, _MOST_PER_BLOCK, _MOST = 1.5, 4.5, 8.0  # of the cumulative sum, in standard deviations
_SUSPECT, _CHANGED = 2.4, 5.0
_TOO_CAUTIOUS = 0.25  # with a `fit` below this, the variances shrink faster
_ROUGHEST = 4.0
_BEST_LAW = 0.2**2  # the effect of a move of a valve or a fan is never known to better than a fifth
_SLOPES_FORGET_S = 600 * 86400.0
_CENTRE_S, _CENTRE_BLOCKS = 2 * 86400.0, 10  # the memory of the usual load: the longer of these
_REACH_STEP, _REACH_KEPT = 0.02, 0.995  # for each block: the most that `Tracker.reach` grows, and what is left of it
_NEAR = 0.2  # a load this far beyond those lately seen is still corrected for well
_REMOTE_BLOCKS = 4  # the error at a far load is the same in about this many blocks, so each counts for less
_UNKNOWN = 100.0  # the variance of a level that the next value is to set


class Sample(Struct, gc=False):
    """One block's value of a quantity."""

    value: float
    load: Load
    sensitivity: float = 1.0  # to the instruments' noise, in any unit: it grows as the differences measured shrink


class Tuning(NamedTuple):
    """How one quantity behaves in a healthy exchanger. All are fractions of it, but for the time."""

    floor: float  # the least standard deviation: a change under 1.5 times this is never called
    coarse: float  # `floor` for a change with no other evidence; also how far the level drifts in `memory_s`
    memory_s: float  # time constant of the level; slower changes are followed, and are no fault
    wander: float  # error of the load correction for a 100% change of load
    drift_per_day: float  # change allowed for each day without readings
    inertia: float = 0.0  # variance added for each unit of squared jolt
    relative: bool = False  # errors are taken as fractions of the expected value
    declared: float = 1.0  # error for each unit of a declared change
    curvature: float = 0.0  # error of the straight lines, for each squared unit of distance from the usual load


class Movement(Struct, gc=False):
    """How the inlets have moved, as fractions of the flows and of the temperature changes."""

    motion: float = 0.0  # change of the inlets that has not yet reached the outlets
    jolt: float = 0.0  # the part of `motion` that came as a step
    travel: float = 0.0  # change in ln(flow) since the last one large enough to learn from
    declared: float = 0.0  # a change of product, bypass or fans that a signal announced; see `SideReader.declared`


class Mean(Struct, array_like=True, gc=False):
    """An average of a quantity, and of the measures of load that go with it."""

    value: float = 0.0
    first: float = 0.0
    second: float = 0.0
    count: int = 0
    seconds: float = 0.0
    third: float = 0.0
    fourth: float = 0.0

    @property
    def load(self) -> Load:
        return self.first, self.second, self.third, self.fourth

    def add(self, value: float, load: Load, seconds: float, least_gain: float = 0.0) -> None:
        """With `least_gain`, the plain mean turns into an exponential one."""
        self.count += 1
        self.seconds += seconds
        gain = 1 / self.count if self.count * least_gain < 1 else least_gain
        self.value += gain * (value - self.value)
        self.first += gain * (load[0] - self.first)
        self.second += gain * (load[1] - self.second)
        self.third += gain * (load[2] - self.third)
        self.fourth += gain * (load[3] - self.fourth)


class Tracker(Struct, array_like=True):
    """A Kalman filter on value = level + (a, b, c, d) . (load - centre), and a cumulative sum (CUSUM) of its errors.

    `centre` is the load of the last days. So the slopes are learned only from quicker changes of load, and neither a
    season nor a valve that opens as the exchanger fouls can teach them the fouling. The filter also learns its own
    noise, and how much a moving load adds to it. Its matrices are written out, as that is several times faster.
    """

    level: float
    a: float
    b: float
    prior: tuple[float, ...]  # the slopes' variances and covariance before any readings: aa, ab, bb, cc, dd
    covariance: tuple[float, ...]  # ll, la, lb, aa, ab, bb; lc, ac, bc, cc; ld, ad, bd, cd, dd
    first: float  # the first two measures of the load last judged, less the centre
    second: float
    time: float
    noise: float = 0.0
    lag: float = 0.25  # variance added for each unit of squared motion
    count: int = 0
    cusum: float = 0.0
    error: float = 0.0  # residual of the last value judged
    size: float = 1.0  # the value that `error` is relative to
    scatter: float = 0.0  # variance of the last value's noise
    moving: float = 0.0  # the part of `scatter` that is due to a moving load
    doubt: float = 0.0  # variance of the predicted value
    roughness: float = 1.0  # how much of the tuning's wander this exchanger shows, as a ratio of variances
    wandered: float = 0.0  # variance added by load changes since the last value was learned
    jumpiness: float = 1.0  # how much of the tuning's inertia this exchanger shows, as a ratio of variances
    jolted: float = 0.0  # the part of `scatter` that is put down to a jolt
    fit: float = 0.7  # recent squared errors over their variances: 1 if those are right
    c: float = 0.0
    d: float = 0.0
    third: float = 0.0
    fourth: float = 0.0
    centre: Load = (0.0, 0.0, 0.0, 0.0)
    sensitivity: float = 0.0  # the usual one, at which `noise` holds
    smoothed: Load = (0.0, 0.0, 0.0, 0.0)  # the load of the last few blocks, less the centre
    reach: float = 0.0  # the squared distance from the centre within which loads have lately been seen
    remote: float = 0.0  # the part of `doubt` that is due to a load far from the usual one
    jitter: tuple[float, float] = (0.0, 0.0)  # each film's mean move from the last few blocks, as a fraction of it
    misdeclared: float = 1.0  # how much of the tuning's `declared` this exchanger shows, as a ratio of variances
    announced: float = 0.0  # variance added by declared changes since the last value was learned

    def __post_init__(self) -> None:
        if len(self.prior) == 3:  # saved when there were two slopes
            self.prior += (0.01, 0.01)
            self.covariance += (0.0, 0.0, 0.0, 0.01, 0.0, 0.0, 0.0, 0.0, 0.01)

    @property
    def suspect(self) -> bool:
        return abs(self.cusum) >= _SUSPECT

    @property
    def changed(self) -> bool:
        return abs(self.cusum) >= _CHANGED

    @property
    def reopened(self) -> bool:
        """Whether its level is waiting to be set by the next value."""
        return self.covariance[0] >= _UNKNOWN

    def expect(self, load: Load) -> float:
        (x, y, z, w), (x0, y0, z0, w0) = load, self.centre
        return self.level + self.a * (x - x0) + self.b * (y - y0) + self.c * (z - z0) + self.d * (w - w0)

    def knows(self, load: Load) -> bool:
        """Whether this load is among those lately seen, or near them."""
        return dist(load[:3], self.centre[:3]) ** 2 < self.reach + _NEAR * _NEAR

    def moved(self, mean: Mean, load: Load) -> float:
        """What a mean would have been at another load."""
        by_flow = self.a * (load[0] - mean.first) + self.b * (load[1] - mean.second)
        return mean.value + by_flow + self.c * (load[2] - mean.third) + self.d * (load[3] - mean.fourth)

    @property
    def slope_covariance(self) -> tuple[Load, Load, Load, Load]:
        _, _, _, aa, ab, bb, _, ac, bc, cc, _, ad, bd, cd, dd = self.covariance
        return (aa, ab, ac, ad), (ab, bb, bc, bd), (ac, bc, cc, cd), (ad, bd, cd, dd)

    def moved_error(self, one: Mean, other: Mean) -> float:
        """The standard error of moving one mean to the other's load."""
        x, y, z, w = (
            one.first - other.first,
            one.second - other.second,
            one.third - other.third,
            one.fourth - other.fourth,
        )
        _, _, _, aa, ab, bb, _, ac, bc, cc, _, ad, bd, cd, dd = self.covariance
        crossed = x * (ab * y + ac * z + ad * w) + y * (bc * z + bd * w) + cd * z * w
        return sqrt(max(0.0, aa * x * x + bb * y * y + cc * z * z + dd * w * w + 2 * crossed))

    def judge(self, sample: Sample, moved: Movement, time: float, tuning: Tuning) -> bool:
        """Compare a value with what is expected at its load, and say whether a change is suspected."""
        ll, la, lb, aa, ab, bb, lc, ac, bc, cc, ld, ad, bd, cd, dd = self.covariance
        floor, coarse, _, wander, drift, inertia, relative, by_signal, curvature = tuning
        motion, jolt, travel, declared = moved.motion, moved.jolt, moved.travel, moved.declared
        value, (x, y, z, w), sensitivity, (x0, y0, z0, w0) = sample.value, sample.load, sample.sensitivity, self.centre
        if ll >= _UNKNOWN:  # the level is set at this load
            self.level, self.centre, self.smoothed = self.expect(sample.load), sample.load, (0.0, 0.0, 0.0, 0.0)
            x0, y0, z0, w0 = sample.load
        self.first, self.second, self.third, self.fourth = x, y, z, w = x - x0, y - y0, z - z0, w - w0
        expected = self.level + self.a * x + self.b * y + self.c * z + self.d * w
        self.error = error = value - expected
        self.size = size = (expected if expected > 0.2 * value else 0.2 * value) if relative else 1.0
        if travel or declared:
            added = wander * wander * (self.roughness * travel + 4 * min(travel, jolt) ** 2)
            announced = self.misdeclared * (by_signal * declared) ** 2
            self.wandered, self.announced = self.wandered + added, self.announced + announced
            ll += (added + announced) * size * size
            self.covariance = (ll, *self.covariance[1:])
        self.moving = self.lag * motion * motion
        self.jolted = self.jumpiness * inertia * jolt * jolt
        usual = self.sensitivity or sensitivity
        self.sensitivity = usual + (sensitivity - usual) * (0.02 if sensitivity < 2 * usual else 0.005)
        noisier = (sensitivity / usual) ** 2 if sensitivity > usual else 1.0
        self.scatter = self.noise * noisier + self.moving + self.jolted
        gap = drift * (time - self.time) / 86400
        crossed = x * (la + ab * y + ac * z + ad * w) + y * (lb + bc * z + bd * w) + z * (lc + cd * w) + w * ld
        far = x * x + y * y + z * z - self.reach
        if far > 0:
            self.reach += far if far < _REACH_STEP else _REACH_STEP
            far = (far * curvature / (self.level * self.level + 0.01 if relative else 1.0)) ** 2
        else:
            self.reach, far = self.reach * _REACH_KEPT, 0.0
        self.remote = far
        spread = ll + aa * x * x + bb * y * y + cc * z * z + dd * w * w + 2 * crossed
        self.doubt = spread / (size * size) + gap * gap + far
        if self.count < _WARM:
            return False
        variance = self.scatter * (1 + 12 / self.count) + self.doubt
        if relative and error > 0:
            floor = coarse  # or quick fouling would be suspected for ever
        score = error / size / (sqrt(variance) if variance > floor * floor else floor)
        if not self.cusum and -_SLACK < score < _SLACK:
            return False
        score = max(-_MOST_PER_BLOCK, min(score, _MOST_PER_BLOCK))
        up, down = max(self.cusum, 0) + score - _SLACK, min(self.cusum, 0) + score + _SLACK
        self.cusum = min(up, _MOST) if up > 0 else max(down, -_MOST) if down < 0 else 0.0
        return self.suspect

    def learn(self, time: float, tuning: Tuning, inferred: tuple[bool, bool] | None = None) -> None:
        """Take the value last judged as normal. `inferred` says which side's flow is worked out from the duty."""
        error, size, seconds, count = self.error, self.size, time - self.time, self.count + 1
        self.time, self.count, scatter, squared = time, count, self.scatter, (error / size) ** 2
        if count <= _WARM:  # the first error is that of the level, not of the noise
            self.wandered = self.announced = 0.0
            if count > 1:  # slopes that are far from the first guess are not noise either
                squared = max(squared - 25 * self.doubt, min(squared, tuning.coarse**2 / 4 if tuning.relative else inf))
            self.noise += (squared - self.noise) / max(count - 1, 1) if count > 1 else -self.noise
            scatter = self.scatter = max(scatter, self.noise)
        elif scatter:
            self._calibrate(squared)
        least = tuning.coarse * tuning.coarse / 400
        if self.noise < least:
            self.noise = least

        ll, la, lb, aa, ab, bb, lc, ac, bc, cc, ld, ad, bd, cd, dd = self.covariance
        pace, gap, prior = seconds / tuning.memory_s, tuning.drift_per_day * seconds / 86400, self.prior
        ll += (self.noise * (pace * pace if pace < 0.3 else 0.09) + gap * gap) * size * size
        forgotten = seconds / _SLOPES_FORGET_S
        if aa + bb < prior[0] + prior[2]:
            aa, ab, bb = aa + forgotten * prior[0], ab + forgotten * prior[1], bb + forgotten * prior[2]
        if cc + dd < prior[3] + prior[4]:
            cc, dd = cc + forgotten * prior[3], dd + forgotten * prior[4]
        # A meter's noise is in both the value and the load, and would teach a false slope. So unless the load has
        # stepped, the gains come from that of the blocks before (an instrumental variable).
        first, second, third, fourth, (x, y, z, w) = self.first, self.second, self.third, self.fourth, self.smoothed
        hot_moved, cold_moved = self._flows_moved(inferred) if inferred else (True, True)
        if abs(first - x) + abs(second - y) > _STEP or abs(third - z) + abs(fourth - w) > _OTHER_STEP:
            x, y, z, w = first, second, third, fourth
        (x0, y0, z0, w0), old = self.centre, 1 - _SMOOTHING
        pull = seconds / _CENTRE_S if seconds * _CENTRE_BLOCKS < _CENTRE_S else 1 / _CENTRE_BLOCKS
        new = _SMOOTHING - pull
        self.centre = x0 + pull * first, y0 + pull * second, z0 + pull * third, w0 + pull * fourth
        self.smoothed = old * x + new * first, old * y + new * second, old * z + new * third, old * w + new * fourth
        self.level += pull * (self.a * first + self.b * second + self.c * third + self.d * fourth)
        x, y = x * hot_moved, y * cold_moved
        if abs(x) + abs(y) < LOAD_STEP:  # a load that creeps, as a valve does with fouling, stays near the centre
            x = y = 0.0
        if abs(z) + abs(w) < _OTHER_NEAR:
            z = w = 0.0
        to_l = ll + la * x + lb * y + lc * z + ld * w
        to_a = la + aa * x + ab * y + ac * z + ad * w
        to_b = lb + ab * x + bb * y + bc * z + bd * w
        to_c = lc + ac * x + bc * y + cc * z + cd * w
        to_d = ld + ad * x + bd * y + cd * z + dd * w
        unexplained = (scatter + least + _REMOTE_BLOCKS * self.remote) * size * size
        total = to_l + to_a * x + to_b * y + to_c * z + to_d * w + unexplained
        gain_l, gain_a, gain_b, gain_c, gain_d = to_l / total, to_a / total, to_b / total, to_c / total, to_d / total
        correction = abs(error) * (1 - unexplained / total)
        most = size * ((0.5 if self.cusum else 2) * sqrt(abs(self.doubt)) + tuning.coarse * (0.05 + pace))
        if count > _WARM and correction > most:
            error *= most / correction  # or it would follow a fault that takes a few blocks to come
        # The share of a film whose flow has not moved is held, with its doubt (Schmidt's filter).
        self.a += gain_a * error * hot_moved
        self.b += gain_b * error * cold_moved
        self.c += gain_c * error
        self.d += gain_d * error
        self.covariance = (
            ll - gain_l * to_l, la - gain_l * to_a, lb - gain_l * to_b,
            aa - gain_a * to_a * hot_moved, ab - gain_a * to_b * (hot_moved or cold_moved),
            bb - gain_b * to_b * cold_moved,
            lc - gain_l * to_c, ac - gain_a * to_c, bc - gain_b * to_c, cc - gain_c * to_c,
            ld - gain_l * to_d, ad - gain_a * to_d, bd - gain_b * to_d, cd - gain_c * to_d, dd - gain_d * to_d,
        )  # fmt: skip
        self.level += gain_l * error

    def _flows_moved(self, inferred: tuple[bool, bool]) -> tuple[bool, bool]:
        """Whether each side's flow is known to be away from the usual one, so that it may teach its film's share.

        An error of the duty moves UA and an inferred flow alike, as if that film were the whole resistance, and it may
        be as large as a step. It shows on both sides, so it is no larger than the jitter of the quieter one. An
        inferred flow counts only if it stood well beyond that in the blocks before.
        """
        (x, y, _, _), (hot, cold), gain = self.smoothed, self.jitter, 1 / min(self.count, _JITTER_BLOCKS)
        hot_film, cold_film = 1 + self.centre[0], 1 + self.centre[1]
        hot += gain * (abs(self.first - x) / hot_film - hot)
        cold += gain * (abs(self.second - y) / cold_film - cold)
        self.jitter, least = (hot, cold), max(_BEYOND_JITTER * min(hot, cold), LOAD_STEP)
        return not inferred[0] or abs(x) >= least * hot_film, not inferred[1] or abs(y) >= least * cold_film

    def _calibrate(self, squared: float) -> None:
        """Move each part of the variance by its share in it, towards what this squared error says."""
        variance, count = self.scatter + self.doubt, self.count
        ratio = squared / variance if squared < 9 * variance else 9.0
        self.fit += 0.1 * (ratio - self.fit)
        gain = 4 / (count + 4) if count < 50 else 0.074
        if self.fit < _TOO_CAUTIOUS and ratio < 1:
            gain = max(gain, 0.7 * (1 - self.fit / _TOO_CAUTIOUS))
        pull = (ratio - 1) * gain / variance
        self.noise *= 1 + pull * self.noise / (2 if count < 50 else 3.5)
        if self.moving:
            self.lag = min(max(self.lag * (1 + pull * self.moving), 1e-4), 1.0)
        if self.wandered:
            self.roughness, self.wandered = min(max(self.roughness * (1 + pull * self.wandered), 0.03), _ROUGHEST), 0.0
        if self.announced:  # a valve or a fan that follows its stated law earns trust
            self.misdeclared = min(max(self.misdeclared * (1 + pull * self.announced), _BEST_LAW), 1.0)
            self.announced = 0.0
        if self.jolted:
            self.jumpiness = min(max(self.jumpiness * (1 + pull * self.jolted), 0.1), 1.0)

    def distrust_load(self) -> None:
        """A fault bends the readings differently at each load, so what was learned of that no longer holds."""
        self.lag, self.roughness, self.jumpiness, self.fit = max(self.lag, 0.25), _ROUGHEST, 1.0, 1.0

    def reopen(self, *, slopes: bool = False) -> None:
        """Let the next value set the level afresh; with `slopes`, doubt them as much as at the start."""
        self.cusum = self.wandered = self.announced = 0.0
        _, _, _, aa, ab, bb, _, ac, bc, cc, _, ad, bd, cd, dd = _unlearned(self.prior) if slopes else self.covariance
        self.covariance = _UNKNOWN, 0.0, 0.0, aa, ab, bb, 0.0, ac, bc, cc, 0.0, ad, bd, cd, dd


def _unlearned(prior: tuple[float, ...]) -> tuple[float, ...]:
    aa, ab, bb, cc, dd = prior
    return _UNKNOWN, 0.0, 0.0, aa, ab, bb, 0.0, 0.0, 0.0, cc, 0.0, 0.0, 0.0, 0.0, dd


def new_tracker(sample: Sample, time: float, slopes: tuple[float, ...]) -> Tracker:
    """`slopes` is `(a, b, aa, ab, bb, cc, dd)`: the first guesses and their variances. c and d start at zero."""
    a, b, prior = slopes[0], slopes[1], slopes[2:]
    return Tracker(sample.value, a, b, prior, _unlearned(prior), 0.0, 0.0, time, centre=sample.load)
