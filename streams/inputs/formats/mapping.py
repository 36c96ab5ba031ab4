"""Applies a format's expressions. Each record becomes one of Hazardline's own messages, and is checked as that."""

import re
from collections.abc import Iterator
from typing import Any

from ...batch import Batch
from ...plant import Plant
from ...plant.formats import EXPRESSION_KEYS, Format
from ..messages import MAX_ITEMS, RefusalError, check_depth, check_item, rejection, warn, with_quality
from ..quality import Scheme, is_good
from ..quality_keys import is_quality_of
from .envelope import Envelope
from .expressions import ABSENT, finder
from .tags import Claim, Senders, TagFinder

_CONTEXT = ("_message", "_topic", "_key", "_levels")
_NOT_DATA = frozenset({*_CONTEXT, "_name", "correction"})
_TIME_KEY = re.compile(r"(source|server|event)?_?(t|ts|time|time_?stamp|date_?time)(_?[mun]?s)?", re.IGNORECASE)
_TELL_APART = "put the device in the plant file's tags, as in pump-1.temp, or give the format a 'device'"


class Mapper:
    def __init__(self, plant: Plant, chosen: Format, scheme: Scheme | None) -> None:
        self.plant, self.format, self.scheme = plant, chosen, scheme
        self._find = {key: finder(chosen.expressions(key)) for key in EXPRESSION_KEYS}
        written = [text for key in EXPRESSION_KEYS for text in chosen.expressions(key)]
        self._context = [name for name in _CONTEXT if any(name in text for text in written)]
        self._mapped = _NOT_DATA | {text for key in EXPRESSION_KEYS[1:] for text in chosen.expressions(key)}
        self._beside_values = _NOT_DATA | {
            text for key in ("time", "quality", "unit", "device") for text in chosen.expressions(key)
        }
        self._tags = TagFinder(plant.routes)
        self.senders = Senders()

    def read(self, messages: list[Any], envelope: Envelope, batch: Batch) -> None:
        """Add the messages' readings to `batch`. A `RefusalError` among them stands for one that was unreadable."""
        levels = [level for level in re.split(r"[./]", f"{envelope.topic}/{envelope.key}") if level]
        records: list[Any] = []
        for message in messages:
            known = {"_message": message, "_topic": envelope.topic, "_key": envelope.key, "_levels": levels}
            records += self._records(message, {name: known[name] for name in self._context})
            if len(records) > MAX_ITEMS:
                raise RefusalError("too-large", f"it has over {MAX_ITEMS} records; send fewer at a time")
        for index, (record, context) in enumerate(records):
            origin = f"{envelope.origin}[{index}]" if len(records) > 1 else envelope.origin
            try:
                if isinstance(context, RefusalError):
                    raise context
                item = self._item(record | context if context else record, envelope, origin, batch)
            except RefusalError as error:
                batch.rejected.append(rejection(origin, error, record))
            else:
                check_item(self.plant, item, origin, envelope.now, batch, self.scheme)

    def _records(self, message: Any, context: dict[str, Any]) -> list[tuple[Any, Any]]:
        """Each with its context, or with the reason to reject it."""
        if isinstance(message, RefusalError):
            return [(message.excerpt, message)]
        not_an_object = RefusalError("malformed", "expected an object")
        try:
            if type(message) is not dict:
                raise not_an_object
            check_depth(message)
            found = self._find["each"](message) if self.format.each else message
            if type(found) not in (dict, list):
                raise self._missing("each", "records")
        except RefusalError as error:
            return [(message, error)]
        each = found if type(found) is list else [found]
        return [(one, context if type(one) is dict else not_an_object) for one in each]

    def _item(self, record: dict[str, Any], envelope: Envelope, origin: str, batch: Batch) -> dict[str, Any]:
        if "event" in record and "asset" in record:
            return {key: value for key, value in record.items() if value is not None and key not in _NOT_DATA}
        find, device = self._find, self._device(record)
        quality = find["quality"](record)
        named, rest = self._named(record, quality)
        named = dict(_flattened(named)) if dict in map(type, named.values()) else named
        time = self._time(record, named, envelope)
        values = self._values(named, device, batch)
        sender = find["sender"](record) if self.format.sender else device
        if not values:  # Telegraf leaves out a value that is bad, and sends only its quality
            values = dict.fromkeys(self.senders.tags_of(str(sender)), 0)
            if not values or any(
                value is not None for value in with_quality(values, named, self.scheme, batch).values()
            ):
                raise RefusalError("malformed", "the record holds no value")
            values = dict.fromkeys(values)
        if rest:
            values = with_quality(values, rest, self.scheme, batch)
        if sender:
            self._check_sender(
                Claim(str(sender), device, time, envelope.arrival, len(batch.rows)), values, origin, batch
            )
        item = {"time": time, "values": values}
        if quality is not ABSENT and quality is not None:
            item["quality"] = quality
        elif quality is ABSENT and self.format.quality:
            warn(batch, f"a record has {self._missing('quality', 'quality')}; check the format's 'quality'")
        if type(unit := find["unit"](record)) is str:
            item["unit"] = unit
        if record.get("correction") is not None:
            item["correction"] = record["correction"]
        return item

    def _named(self, record: dict[str, Any], quality: object) -> tuple[dict[str, Any], dict[str, Any]]:
        """The record's values by name, and the keys beside them that the format does not mention."""
        find = self._find
        tag, value = find["tag"](record), find["value"](record)
        if value is ABSENT and quality is not ABSENT and not _good_or_unknown(quality, self.scheme):
            value = None
        if type(tag) in (str, int) and value is not ABSENT:
            named = {str(tag): value}
        elif type(named := find["values"](record)) is not dict:
            if self.format.values:
                raise self._missing("values", "object of values")
            raise self._missing("tag", "tag") if value is not ABSENT else self._missing("value", "value")
        elif named is record:
            return {key: value for key, value in record.items() if key not in self._beside_values}, {}
        return named, {key: each for key, each in record.items() if key not in self._mapped and each is not named}

    def _values(self, named: dict[str, Any], device: tuple[str, ...], batch: Batch) -> dict[str, object]:
        """By tag, or by name where the plant has no such tag."""
        if len(named) > MAX_ITEMS:
            raise RefusalError("too-large", f"the record has {len(named)} values; send {MAX_ITEMS} or fewer at a time")
        tags = {name: tag for name in named if (tag := self._tags.find(device, name))}
        if len({*tags.values()}) < len(tags):
            raise RefusalError("ambiguous-tag", f"two values of the record are one tag; {_TELL_APART}")
        if len(tags) < len(named):
            qualities = {name: each for name, each in named.items() if name not in tags and is_quality_of(name, tags)}
            rest = {name: each for name, each in named.items() if name not in qualities}
            named = with_quality(rest, qualities, self.scheme, batch)
            tags.setdefault("value", device[-1] if device else "value")
        return {tags.get(name, name): value for name, value in named.items()}

    def _device(self, record: dict[str, Any]) -> tuple[str, ...]:
        found = self._find["device"](record)
        return tuple(str(level) for level in (found if type(found) is list else [found]) if type(level) in (str, int))

    def _time(self, record: dict[str, Any], named: dict[str, Any], envelope: Envelope) -> object:
        if (time := self._find["time"](record)) is not ABSENT and time is not None:
            return int(time) if type(time) is str and time.isascii() and time.isdigit() and 8 < len(time) < 20 else time
        if self.format.undated == "reject":
            raise self._missing("time", "time")
        for key, value in (record | named).items() if self.format.time else ():
            if _TIME_KEY.fullmatch(key.rpartition(".")[2]) and value is not None and key not in self.plant.routes:
                raise RefusalError("malformed", f"the record has the key {key!r}, where this format looks for no time")
        return round(envelope.arrival, 6)

    def _check_sender(self, claim: Claim, values: dict[str, object], origin: str, batch: Batch) -> None:
        """Two machines that each send `temp` must not pass for one."""
        for tag in [tag for tag in values if tag in self.plant.routes]:
            earlier, contested = self.senders.claim(tag, claim)
            if contested:
                values[tag] = None
                reason = f"the tag {tag!r} comes from {earlier.sender:.100} and {claim.sender:.100}; {_TELL_APART}"
                if earlier.sender != claim.sender:
                    batch.rejected.append(rejection(origin, RefusalError("ambiguous-tag", reason), {"tag": tag}))
                if (
                    earlier.arrival == claim.arrival
                    and earlier.row < len(batch.rows)
                    and tag in (row := batch.rows[earlier.row][1])
                ):
                    row[tag] = None
            elif earlier.sender != claim.sender:
                warn(batch, f"the tag {tag!r} comes from more than one sender; if those differ, {_TELL_APART}")

    def _missing(self, key: str, what: str) -> RefusalError:
        return RefusalError("malformed", f"no {what} at {' or '.join(map(repr, self.format.expressions(key)))}")


def _flattened(named: dict[str, Any], outer: str = "") -> Iterator[tuple[str, Any]]:
    """`{"motor": {"amps": 5}}` names `motor.amps`, and `{"temp": {"value": 5}}` names `temp`."""
    for key, value in named.items():
        name = outer if outer and key == "value" else f"{outer:.300}.{key}" if outer else key
        yield from _flattened(value, name) if type(value) is dict else [(name, value)]


def _good_or_unknown(quality: object, scheme: Scheme | None) -> bool:
    try:
        return is_good(quality, scheme)
    except ValueError:
        return True
