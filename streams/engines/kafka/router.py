"""Turns the records of one input partition into a range for each shard."""

from collections.abc import Callable, Iterable
from time import time as wall_clock
from typing import Any

import msgspec

from ...batch import Batch, Rejected
from ...inputs.formats import Decoder, Decoders
from ...inputs.messages import MAX_PAYLOAD, REPORTED_TAGS
from ...monitor import route
from ...monitor.records import SYSTEM, Command, ModelChange, raised_and_cleared
from ...plant import Plant
from ...plant.formats import format_of_topic
from ...plant.life import Model
from .formats import IN_FORCE, PROMOTION_FORMAT, InputRange, NewerFormatError, Promotion, unpack
from .plant_changes import Editions
from .topics import partition_of, topics_of

MAX_REJECTIONS = 10_000  # of one message, that are reported one by one
MAX_FOREIGN_TAGS = 50_000  # that are each reported once; further ones are only counted
UNKNOWN_TAG = "unknown-tag"
_LOG_APPEND_TIME = 1


class ReportedTags(set[str]):
    """Once it is full, it holds every tag."""

    def __contains__(self, tag: object) -> bool:
        return len(self) >= MAX_FOREIGN_TAGS or set.__contains__(self, tag)


class Router:
    """Any worker can route any record again, to the same effect. For Sparkplug, it must first recall the `births`."""

    def __init__(self, plant: Plant, clock: Callable[[], float], editions: Editions | None = None) -> None:
        self.plant, self.clock, self.topics = plant, clock, topics_of(plant.kafka)
        self.editions = editions or Editions(plant, "")
        self.shards = range(plant.kafka.partitions)
        self.shard_of = {asset: partition_of(asset, len(self.shards)) for asset in (*plant.assets, SYSTEM)}
        self.reported = ReportedTags()  # saves work only: the shard knows which tags have been reported
        self._decoders, given = Decoders(plant), plant.kafka.format
        for name in given.values() if isinstance(given, dict) else [given]:
            self._decoders[name]  # a missing library or secret stops the start
        self._known = {id(plant): self._decoders}  # of each edition, since partitions are read up to different times

    def _follow(self, arrival: float) -> bool:
        """Take the plant file that is in force at this time. Returns whether it is another."""
        if (plant := self.editions.at(arrival).plant) is self.plant:
            return False
        if id(plant) not in self._known:
            self._known[id(plant)] = Decoders(plant, self._decoders)
            self.shard_of |= {asset: partition_of(asset, len(self.shards)) for asset in plant.assets}
            self.reported.clear()
        self.plant, self._decoders = plant, self._known[id(plant)]
        return True

    def decoder(self, topic: str) -> Decoder:
        return self._decoders[None if topic in self.topics else format_of_topic(self.plant.kafka.format, topic)]

    def split(
        self, topic: str, partition: int, stop: int, watermark: float, records: Iterable[Any] = (), room: int = 0
    ) -> list[InputRange]:
        """Pack records from the offset `stop` until `room` entries are made. An iterator keeps the others.

        A record's arrival is its timestamp, but never ahead of the wall clock, nor before `watermark`.
        """
        ranges = [InputRange(topic, partition, stop, stop, watermark, 0, 0) for _ in self.shards]
        plant, shard_of, now = self.plant, self.shard_of, wall_clock()
        readings = {shard: part.readings.append for shard, part in enumerate(ranges)}
        public, place = topic not in (self.topics.submitted, self.topics.models), f"{topic}[{partition}]@"
        ahead, first, last, stamp = self.clock() - now, 0, 0, None
        decoder = self.decoder(topic)
        counted, context = ranges[shard_of[SYSTEM]], REPORTED_TAGS.set(self.reported)
        for record in records:
            if record.timestamp != stamp:
                stamp = record.timestamp
                first, last, watermark = first or stamp, max(last, stamp), max(watermark, min(stamp / 1000, now))
                # Only the broker's stamp says when a record came: one from the future then is rejected now too.
                came = ahead + (watermark if record.timestamp_type == _LOG_APPEND_TIME else now)
                if self._follow(watermark):
                    plant, decoder = self.plant, self.decoder(topic)
            offset = record.offset
            if public:
                batch = decoder.read(
                    record.value or b"", f"{place}{offset}", came, ahead + watermark, topic, record.key
                )
            else:
                batch = self._own(record, f"{place}{offset}")
            for time, values in batch.rows:
                for asset, inputs in route(plant, values).items():
                    readings[shard_of[asset]]((offset, watermark, asset, time, inputs))
                    room -= len(inputs)
            if public and batch.rejected:
                self._drop_reported(batch)
            if batch.foreign:
                counted.foreign += batch.foreign
                room -= 1 + batch.foreign // 20  # they cost time too, and other partitions wait
            if batch.commands or batch.rejected:
                room -= self._add_others(ranges, offset, watermark, batch)
            stop = offset + 1
            if room <= 0:
                break
        REPORTED_TAGS.reset(context)
        for part in ranges:
            part.stop, part.watermark, part.first_stamp, part.last_stamp = stop, watermark, first, last
        return ranges

    def _drop_reported(self, batch: Batch) -> None:
        """Whatever is wrong with a reading of someone else's tag, it is rejected only the first time."""
        kept: list[Rejected] = []
        for rejected in batch.rejected:
            tag = rejected.tag
            if tag is None or tag in self.plant.routes:
                kept.append(rejected)
            elif tag in self.reported or len(kept) >= MAX_REJECTIONS:
                batch.foreign += 1
            else:
                kept.append(rejected)
                self.reported.add(tag)
        batch.rejected = kept

    def _add_others(self, ranges: list[InputRange], offset: int, arrival: float, batch: Batch) -> int:
        """Returns their weight, in readings."""
        for command in batch.commands:
            for shard in [partition_of(command.asset, len(ranges))] if command.asset else self.shards:
                ranges[shard].commands.append((offset, arrival, command))
        rejections = limited(batch.rejected)
        for rejected in rejections:
            shard = self.shard_of.get(rejected.asset or SYSTEM, self.shard_of[SYSTEM])
            ranges[shard].rejected.append((offset, rejected))
        return 10 * (len(batch.commands) + len(rejections))

    def _own(self, record: Any, origin: str) -> Batch:
        if record.topic == self.topics.models:
            return _promotion(record, origin)
        try:
            return unpack(record.value, Batch)
        except NewerFormatError:
            raise
        except ValueError as error:
            return Batch(rejected=[foreign(origin, error, record.value)])


def _promotion(record: Any, origin: str) -> Batch:
    if not (record.key or b"").startswith(IN_FORCE):
        return Batch()
    try:
        promotion = msgspec.json.decode(record.value or b"", type=Promotion)
        if promotion.format > PROMOTION_FORMAT:
            raise NewerFormatError(promotion.format, PROMOTION_FORMAT)
        if promotion.model:
            Model.promoted(promotion.model)
    except Exception as error:  # monitoring goes on under the model in force
        cause, action = f"The promotion at {origin} cannot be used: {error!s:.300}", "Mend that, and promote again"
        notices: list[Command] = [*raised_and_cleared("kafka-model-refused", "high", cause, action)]
        return Batch([], notices, [foreign(origin, error, record.value)])
    return Batch(commands=[ModelChange("", promotion.name, promotion.version, promotion.model)])


def foreign(origin: str, error: Exception, raw: bytes | None) -> Rejected:
    """A record on an internal topic that cannot be used."""
    reason = f"the record cannot be used: {error!s:.300}; only Hazardline may write to this topic"
    return Rejected(origin, "malformed", reason, (raw or b"")[:MAX_PAYLOAD].decode(errors="replace"))


def limited(rejected: list[Rejected]) -> list[Rejected]:
    """No more rejections than a Kafka record can hold."""
    if len(rejected) <= MAX_REJECTIONS + 1:
        return rejected
    first = rejected[MAX_REJECTIONS]
    reason = f"{len(rejected) - MAX_REJECTIONS} more parts of this message were rejected, the first as: {first.reason}"
    return [*rejected[:MAX_REJECTIONS], Rejected(first.origin, first.code, reason, first.payload)]
