"""Finds changes that the broker dropped, by reading its retained values again, and tells when others may be lost."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import inf
from typing import Literal

_BURST_MESSAGES, _BURST_S = 900, 5.0  # Mosquitto queues 1,000 messages for a client, and drops the rest
_ANSWER_S = 10.0  # by when the broker has sent every retained value that it will
_SHORTEST_QUEUE = 100  # an answer of this many messages may have been cut short
_QUIET_S = 1.0  # a pause this long ends an answer
_MOST_PAYLOADS, _MOST_TOPICS = 32, 500_000

Verdict = Literal["first", "latest", "known", "missed", "doubtful"]


@dataclass
class _Topic:
    last: int | None = None  # the hash of its last payload
    kept: int | None = None  # of its retained one, when that was last read
    seen: set[int] = field(default_factory=set)  # of those since its retained one was read, and of that one
    read: int = -1  # the round in which its retained value last came


class RetainedValues:
    """A publisher may retain some messages and not others, so a retained value that differs need not be newer.

    `metered` says that the broker sends only a few messages ahead of their acknowledgements, and queues the rest.
    """

    def __init__(self, every: float, now: float, *, metered: bool = False) -> None:
        self._every, self._asked, self._metered = every, now, metered
        self._resumed = now  # when the client last began to read, having left messages with the broker
        self._overflow = -inf  # until when the broker's queue may have been full, if that is still to be told
        self._topics: dict[str, _Topic] = {}
        self._round = 0
        self._arrivals: deque[float] = deque([-inf], _BURST_MESSAGES)
        self._burst = -inf  # when enough messages last came to fill a broker's queue
        self._since = now  # when the round before this one began
        self._counted = True
        self._answers = 0  # retained values that have come in this round
        self._active = now  # when one was last asked for, or came
        self._named: set[str] | None = set()  # the topics asked for by name in this round; None when all have been

    def resume(self, now: float) -> None:
        """The client has not been reading, so a burst that follows at once is a backlog."""
        self._resumed = now

    def live(self, topic: str, payload: bytes, arrival: float) -> None:
        self._arrivals.append(arrival)
        if arrival - self._arrivals[0] < _BURST_S and len(self._arrivals) == _BURST_MESSAGES:
            self._burst = arrival
            if self._arrivals[0] < self._resumed + _QUIET_S or arrival - self._overflow < _QUIET_S:
                self._overflow = arrival
        if len(self._topics) > _MOST_TOPICS:
            self._topics = {name: known for name, known in self._topics.items() if known.read >= 0}
        known = self._topics.setdefault(topic, _Topic())
        known.last = hash(payload)
        if len(known.seen) < _MOST_PAYLOADS:
            known.seen.add(known.last)

    def retained(self, topic: str, payload: bytes, arrival: float) -> Verdict:
        """`missed` is a payload that never came live. `doubtful` may be one, or may be older than the last."""
        known, digest = self._topics.setdefault(topic, _Topic()), hash(payload)
        self._answers, self._active = self._answers + 1, arrival
        verdict: Verdict
        if digest == known.last:
            verdict = "latest"
        elif known.last is None:
            verdict = "first"
        elif self._round and digest not in known.seen and len(known.seen) < _MOST_PAYLOADS:
            verdict = "missed"
            if self._burst >= self._since:  # a drop is proved, and will not have spared other topics
                self._overflow = self._burst
        elif digest != known.kept or self._burst >= self._since:
            verdict = "doubtful"
        else:  # its publisher retained one message, and not the changes since
            verdict = "known"
        if verdict in ("first", "missed"):
            known.last = digest
        known.kept, known.seen, known.read = digest, {digest, known.last or 0}, self._round
        return verdict

    def due(self, now: float, *, at_once: bool = False) -> bool:
        """Whether to read them again: from time to time, and when a burst has ended."""
        after_burst = self._asked < self._burst < now - 1 and now - self._asked > _ANSWER_S
        if self._named is None and (at_once or after_burst or now - self._asked >= self._every):
            if after_burst and self._metered:
                self._overflow = self._burst
            self._since, self._asked, self._round, self._counted = self._asked, now, self._round + 1, False
            self._answers, self._active, self._named = 0, now, set()
            return True
        return False

    def cut_off(self, topics: Iterable[str], now: float) -> list[str]:
        """The retained values may overflow the broker's queue themselves. These are the next few to ask for by name."""
        if self._named is None or now - self._active < _QUIET_S:
            return []
        room = min(self._answers, _BURST_MESSAGES) // 2 if self._answers >= _SHORTEST_QUEUE else 0
        unread = (each for each in topics if each not in self._topics or self._topics[each].read < self._round)
        some = sorted({*unread} - self._named)[:room]
        self._named, self._active = self._named | {*some} if some else None, now
        return some

    def end_round(self, now: float) -> tuple[list[str], float] | None:
        """Once the broker has answered: the topics whose retained value did not come again after a burst, so that it
        may have been dropped too; and the time until which its queue may have overflowed."""
        if self._counted or self._named is not None or now - self._asked < _ANSWER_S:
            return None
        self._counted, after_burst = True, self._burst >= self._since
        overflow, self._overflow = self._overflow, -inf
        return [
            topic for topic, known in self._topics.items() if after_burst and 0 <= known.read < self._round
        ], overflow

    def keeps(self, topic: str, digest: int) -> bool:
        """Whether the payload with this hash was the topic's retained one in this round."""
        known = self._topics.get(topic)
        return bool(known and known.read == self._round and known.kept == digest)
