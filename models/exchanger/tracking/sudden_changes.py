"""Sudden changes: noticing one, gathering evidence on it, and remembering it until it is mended."""

from copy import copy
from math import hypot, log, sqrt

from msgspec import Struct
from msgspec.structs import replace

from ..diagnosis import Cause, Estimate, Verdict
from ..performance import PerformanceModel
from .averaging import Block
from .causes import Situation, Trace, inlet_jumps, telling_channel, trace
from .channels import COARSE_TUNINGS, SURFACE, TUNINGS, Basis, first_slopes, rests_on
from .load_model import Movement, Sample, Tracker, new_tracker
from .sensor_faults import Variation

GRAVITY: tuple[Cause, ...] = ("leak", "blockage", "instrument", "unclear", "fouling", "normal")

_TRACES = 12  # blocks kept from before a change
_SETTLED_BLOCKS = 200
_CALL_READINGS, _CALL_S = 3, 240.0  # the least on which a change is called
_CALLS, _MOST_BLOCKS = 7, 24  # after either, the verdict is final
_TOGETHER = 6.0  # the cumulative sums, added up, at which several channels make a change that none makes alone
_BEYOND_DOUBT = 4.8  # standard errors, of all channels together
_HELD = 0.15  # the correlation of successive errors
_SMALL = 0.03
_STUCK_BLOCKS = 4
_THERMAL = ("resistance", "balance")
_MENDED_BLOCKS, _BACK = 20, 0.35  # a channel is back where it was if it is within this part of the fault's step
_RESHAPING = 0.25  # a fault that moves the resistance by this much also changes how it follows the load
_LATE_ENTRY_S = 86400.0  # an event may be entered with a time this much before the change that it explains
_BEFORE_FOULING_S = 2 * 86400.0  # after this, a gain of UA that slowly fades has been fouled over, and is not mended


class Finding(Struct, array_like=True):
    """A fault that has been called. The trackers have moved on, so that a second one can be seen."""

    verdict: Verdict
    since: float
    channel: str
    healthy: Tracker  # that channel's load model from before the fault
    size: float  # of the step in that channel
    mended: int = 0  # blocks on end for which the channel has been back where it was


class Episode(Struct, array_like=True):
    """A change that is suspected, during which nothing is learned."""

    since: float
    readings: int = 0
    blocks: int = 0
    calls: int = 0  # blocks in which the change was beyond doubt
    sums: dict[str, tuple[float, ...]] = {}  # of weights, errors and their variances, after the first block
    traces: list[Trace] = []
    finding: Finding | None = None


class Changes(Struct):
    """The trackers of all channels, and what they have found."""

    trackers: dict[str, Tracker] = {}
    traces: list[Trace] = []
    episode: Episode | None = None
    findings: list[Finding] = []
    renewed: float | None = None  # when the last change was accepted
    faulty: bool = False  # whether a fault began or ended with it

    @property
    def in_force(self) -> list[Finding]:
        pending = self.episode and self.episode.finding
        return [pending, *self.findings] if pending else self.findings

    def judge(
        self, model: PerformanceModel, basis: Basis, block: Block, samples: dict[str, Sample], moved: Movement
    ) -> bool:
        """Judge a block, and return True if it is as expected."""
        trackers, time, suspect = self.trackers, block.time, False
        tunings = TUNINGS if "balance" in samples else COARSE_TUNINGS
        for name, sample in samples.items():
            if name not in trackers:
                trackers[name] = new_tracker(sample, time, first_slopes(name, model, basis))
            # One side's valve or product does not explain the other side's pressure drop.
            apart = moved.declared and name.endswith("drop") and not model.design.sides[name[:-5]].signals
            suspect |= trackers[name].judge(
                sample, replace(moved, declared=0.0) if apart else moved, time, tunings[name]
            )
        if self.findings:
            self._check_mended(samples, time)
        if suspect and model.has_duty:  # with temperatures alone, any change of flow would be called
            return False
        self.episode = None
        self.traces.append(trace(block))
        del self.traces[:-_TRACES]
        return True

    def settled(self) -> bool:
        """Whether the trackers know the exchanger so well that one more block of the same adds next to nothing."""
        for tracker in self.trackers.values():
            if tracker.reopened or tracker.count < _SETTLED_BLOCKS:
                return False
        return not (self.findings or self.episode)

    def learn(self, model: PerformanceModel, time: float, samples: dict[str, Sample]) -> None:
        """Take the block last judged as normal."""
        tunings = TUNINGS if "balance" in samples else COARSE_TUNINGS
        for name in samples:
            self.trackers[name].learn(time, tunings[name], model.inferred_flows if name == "resistance" else None)

    def investigate(self, situation: Situation, samples: dict[str, Sample], variations: dict[str, Variation]) -> None:
        """Take a block in which `judge` suspected a change."""
        block = situation.block
        episode = self.episode = self.episode or Episode(block.time - min(block.seconds, _CALL_S))
        episode.readings += block.count
        episode.blocks += 1
        episode.traces.append(trace(block))
        if episode.blocks == 1:  # it may hold readings from both before and after
            return
        shifts = {name: self._shift(episode, name, sample) for name, sample in samples.items()}
        sums = {name: abs(self.trackers[name].cusum) for name in samples if shifts[name].value}
        called = [name for name in sums if self.trackers[name].changed]
        if not called and sum(sums.values()) >= _TOGETHER:
            called = [name for name in sums if self.trackers[name].suspect]
        if called and episode.readings >= _CALL_READINGS and block.time - episode.since >= _CALL_S:
            episode.calls += 1
            undone = [each for each in self.findings if each.channel in called and self._undoes(each)]
            losses = {name for name in samples if name.endswith("loss") and self.trackers[name].suspect}
            if undone and (not losses or losses & {each.channel for each in undone}):
                self.findings = [finding for finding in self.findings if finding not in undone]
                self._accept(block.time, faulty=True)
                return
            concerned = {name: each for name, each in variations.items() if any(rests_on(one, name) for one in called)}
            may_be_freezing = called[-1] in _THERMAL and any(each.pausing for each in concerned.values())
            if may_be_freezing and episode.blocks < _STUCK_BLOCKS:
                return
            found = _frozen(concerned, called)
            # A verdict is not overturned by a block that shows fewer channels.
            if not found and not (episode.finding and len(samples) < len(episode.sums)):
                still = [name for name, each in concerned.items() if each.pausing_since(episode.blocks)]
                found, episode.finding = self._explain(episode, situation, samples, shifts, called, still), None
            if found:
                healthy = copy(self.trackers[found[0]])
                episode.finding = Finding(found[1], episode.since, found[0], healthy, healthy.error)
        if episode.calls >= _CALLS or episode.blocks >= _MOST_BLOCKS:
            if new := episode.finding:
                same = (new.verdict.cause, new.channel)
                if old := next((old for old in self.findings if (old.verdict.cause, old.channel) == same), None):
                    old.size += new.size
                else:
                    self.findings.append(new)
            self._accept(block.time, faulty=bool(new))

    def announced(self, time: float, within: float) -> None:
        """A signal has declared a change of mode, which accounts for an unclear change shortly before it."""
        self.episode = None
        self.findings = [
            each for each in self.findings if each.verdict.cause != "unclear" or each.since < time - within
        ]

    def froze(self, name: str, since: float) -> None:
        """An input has turned out to be frozen, which accounts for what it could have caused since it stopped."""
        for each in self.findings:
            if each.since >= since and each.verdict.cause != "instrument" and rests_on(each.channel, name):
                each.verdict = _frozen_verdict([name])

    def _explain(
        self,
        episode: Episode,
        situation: Situation,
        samples: dict[str, Sample],
        shifts: dict[str, Estimate],
        called: list[str],
        still: list[str],
    ) -> tuple[str, Verdict] | None:
        """The channel that tells most, and the verdict. None for a change that is no fault, or is not yet sure.

        `still` are the inputs that may have frozen. Such a fault makes no jump, so the lack of one does not clear them.
        """
        sureness = hypot(*(shift.value / (shift.error or 1e-9) for shift in shifts.values()))
        if not (episode.finding or sureness > _BEYOND_DOUBT) or not (telling := telling_channel(shifts, called)):
            return None
        channel, noticeable = telling
        jumps = {name: jump for name, jump in inlet_jumps(self.traces, episode.traces).items() if name not in still}
        verdict = situation.explain(shifts, jumps, self._flow_powers(situation.model, samples))
        if verdict.cause == "normal" or not (noticeable or verdict.cause == "leak"):
            return None
        return (channel, verdict) if episode.calls >= _calls_needed(channel, verdict, shifts) else None

    def _undoes(self, finding: Finding) -> bool:
        """Whether this episode takes a finding's channel back. Fouling may have moved the surface's since."""
        back = abs(self.trackers[finding.channel].error + finding.size) < _BACK * abs(finding.size)
        return bool(finding.mended) or (finding.channel in SURFACE and back)

    def overhaul(self, time: float, *, repaired: bool, live: bool) -> None:
        """A cleaning settles what was found before it in UA and pressure drop; a repair settles everything."""

        def settled(channel: str) -> bool:
            return repaired or channel in SURFACE

        def explained(finding: Finding) -> bool:
            """An event that is entered afterwards also accounts for an unclear change of UA soon after its time."""
            grace = _LATE_ENTRY_S if finding.verdict.cause == "unclear" and finding.channel in SURFACE else 0.0
            mendable = repaired or finding.verdict.cause not in ("leak", "instrument")
            return mendable and settled(finding.channel) and finding.since <= time + grace

        self.findings = [finding for finding in self.findings if not explained(finding)]
        if live or (self.episode and self.episode.since <= time):
            self.episode = None
            for channel, tracker in self.trackers.items():
                if settled(channel):
                    tracker.reopen()

    def _shift(self, episode: Episode, name: str, sample: Sample) -> Estimate:
        tracker = self.trackers[name]
        error = tracker.error
        if name == "resistance":
            error = log(sample.value / max(sample.value - error, 0.01 * sample.value))
        weight = 1 / (tracker.scatter + max(tracker.doubt, 0.0) or 1.0)
        added = 1.0, error, max(tracker.doubt, 0.0), weight * tracker.scatter
        sums = episode.sums.get(name, (0.0,) * len(added))
        sums = episode.sums[name] = tuple(total + weight * each for total, each in zip(sums, added, strict=True))
        weights, errors, doubts, scatters = sums
        # A historian holds a value within its deadband, so the errors of successive blocks do not all average out.
        return Estimate(
            errors / weights, sqrt(scatters / weights**2 * (1 + _HELD * (episode.blocks - 2)) + doubts / weights)
        )

    def _flow_powers(self, model: PerformanceModel, samples: dict[str, Sample]) -> tuple[float, float]:
        if "resistance" not in samples:
            return 0.0, 0.0
        tracker, (hot, cold) = self.trackers["resistance"], model.film_powers
        value, load = samples["resistance"].value, samples["resistance"].load
        return hot * tracker.a * (1 + load[0]) / value, cold * tracker.b * (1 + load[1]) / value

    def _accept(self, time: float, *, faulty: bool) -> None:
        """Start again from the exchanger as it is now."""
        self.episode, self.traces, self.renewed, self.faulty = None, [], time, faulty
        for name, tracker in self.trackers.items():
            tracker.reopen(slopes=faulty and (name != "resistance" or abs(tracker.error) > _RESHAPING * tracker.size))
            if faulty and name in _THERMAL:
                tracker.distrust_load()

    def _check_mended(self, samples: dict[str, Sample], time: float) -> None:
        for finding in self.findings:
            if sample := samples.get(finding.channel):
                back = abs(sample.value - finding.healthy.expect(sample.load)) < _BACK * abs(finding.size)
                masked = finding.channel in SURFACE and finding.size < 0 and time - finding.since > _BEFORE_FOULING_S
                finding.mended = finding.mended + 1 if back and not masked else 0
        if any(finding.mended >= _MENDED_BLOCKS for finding in self.findings):
            self.findings = [finding for finding in self.findings if finding.mended < _MENDED_BLOCKS]


def _frozen(variations: dict[str, Variation], called: list[str]) -> tuple[str, Verdict] | None:
    """An input that stopped moving just as the channels that rest on it changed."""
    if not (stuck := [name for name, variation in variations.items() if variation.stuck]):
        return None
    for name in stuck:
        variations[name].caught = True
    return called[0], _frozen_verdict(stuck)


def _frozen_verdict(names: list[str]) -> Verdict:
    evidence = f"Frozen: {', '.join(names)} has stopped moving, and the other readings no longer agree with it."
    return Verdict("instrument", evidence)


def _calls_needed(channel: str, verdict: Verdict, shifts: dict[str, Estimate]) -> int:
    """A run of one meter's noise passes for a small step. But a large leak may leave only a small mark on the heat."""
    if abs(shifts[channel].value) < _SMALL and (verdict.cause != "leak" or channel.endswith("loss")):
        return 4
    return 3 if verdict.cause == "unclear" else 1  # the next blocks often settle it


def biases_ua(finding: Finding) -> bool:
    """Whether UA is known to be wrong while this is in force."""
    return finding.verdict.cause == "leak" or (finding.verdict.cause == "instrument" and finding.channel in _THERMAL)
