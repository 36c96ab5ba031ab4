"""JSON messages, from HTTP, Kafka or MQTT, as checked batches. One bad item never costs its neighbours."""

import json
import logging
from collections.abc import Container, Iterable, Mapping
from contextvars import ContextVar
from functools import lru_cache
from hashlib import sha256
from math import inf, isfinite
from typing import Any, cast, get_args

import msgspec

from hazardline.models.errors import nearest
from hazardline.models.times import iso

from ..batch import Batch, Rejected, Row
from ..monitor.records import Correction, Event, EventKind, Misdated, Void
from ..monitor.signals.sample import UNCHANGED, Sample
from ..plant import Plant
from ..plant.risk import check_wall, event_details
from .quality import Scheme, is_bad_word, is_good
from .quality_keys import findings, is_quality_of
from .timestamps import message_time, time_fault
from .units import agreement

MAX_BYTES = 8 * 2**20
MAX_ITEMS = 100_000  # of an array, and of one row's values
MAX_DEPTH = 16
MAX_NAME = 256  # characters of an event's `id` or `by`
MAX_NOTE = 4000
MAX_WARNINGS = 20
MAX_PAYLOAD = 2000  # characters of a rejected message that are kept

EVENT_KINDS: tuple[str, ...] = get_args(EventKind)
_EVENT_KEYS = frozenset({"asset", "time", "event", "id", "by", "note"})
_READING_KEYS = frozenset({"tag", "time", "value", "values", "quality", "correction"})
_SHAPES = 'send {"tag", "time", "value"}, {"time", "values"} or {"asset", "time", "event"}'

REPORTED_TAGS: ContextVar[Container[str]] = ContextVar("REPORTED_TAGS", default=frozenset())
"""Unknown tags that are only counted. The reader of a topic that others share sets it, whatever the payload format."""

_decode = msgspec.json.Decoder().decode


class RefusalError(ValueError):
    """Why an item is rejected."""

    def __init__(self, code: str, reason: str, excerpt: str = "") -> None:
        super().__init__(reason)
        self.code, self.excerpt = code, excerpt


def parse_message(plant: Plant, raw: bytes, origin: str, now: float | None, scheme: Scheme | None = None) -> Batch:
    """Check one message. `now` is the wall clock, against which times in the future are refused. Never raises."""
    batch = Batch()
    try:
        message = load_json(raw)
    except RefusalError as error:
        batch.rejected.append(Rejected(origin, error.code, str(error), raw[:MAX_PAYLOAD].decode(errors="replace")))
        return batch
    if type(message) is not list:
        check_item(plant, message, origin, now, batch, scheme)
        return batch
    for index, item in enumerate(message):
        check_item(plant, item, f"{origin}[{index}]", now, batch, scheme)
    return batch


def check_item(
    plant: Plant, item: Any, origin: str, now: float | None, batch: Batch, scheme: Scheme | None = None
) -> None:
    """Add one decoded reading, row or event to `batch`, or its rejection."""
    try:
        if type(item) is not dict:
            raise RefusalError("malformed", f"expected a JSON object; {_SHAPES}")
        if "event" in item:
            batch.commands.append(_command(plant, item, now))
            return
        if len(item) == 3 and type(tag := item.get("tag")) is str and "value" in item:
            values = {tag: item["value"]}
        else:
            values = _values(plant, item, scheme, batch)
            if type(correction := item.get("correction") or False) is not bool:
                raise RefusalError("malformed", f"'correction' is {_payload(correction):.60}; write true or false")
            if correction:
                check_correction(plant, _time(plant, item), values, origin, now, batch)
                return
        check_row(plant, _time(plant, item), values, origin, now, batch)
    except RefusalError as error:
        batch.rejected.append(rejection(origin, error, item))


def rejection(origin: str, error: RefusalError, item: Any) -> Rejected:
    known = item if type(item) is dict else {}
    asset, tag = (_clean(name) if type(name := known.get(key)) is str else None for key in ("asset", "tag"))
    return Rejected(origin, error.code, _clean(str(error)), _payload(item), asset, tag)


def check_row(
    plant: Plant, time: float, values: Mapping[str, object], origin: str, now: float | None, batch: Batch
) -> None:
    """Add values read at one time to `batch`. None is bad quality; NaN is rejected, and makes its input bad too."""
    if time_fault(time, now, plant.max_ahead) and not (values := _in_time(plant, time, values, origin, now, batch)):
        return
    routes = plant.routes
    row: dict[str, Sample] = {}
    for tag, value in values.items():
        targets = routes.get(tag)
        if targets is None:
            if tag in REPORTED_TAGS.get():
                batch.foreign += 1
                continue
            reason = f"no input has the tag {tag!r:.100}; add it to the plant file, or stop sending it"
            batch.rejected.append(_rejected(origin, "unknown-tag", reason, time, tag, value))
            continue
        if type(value) is float and len(targets) == 1 and targets[0].low < value < targets[0].high:
            row[tag] = value
            continue
        if type(value) is not float or not -inf < value < inf:
            try:
                value = _value(value)
            except RefusalError as error:
                batch.rejected.append(_rejected(origin, error.code, str(error), time, tag, value, targets[0].asset))
                if error.code != "not-finite":
                    continue
                value = None
        row[tag] = value
        if type(value) is float:
            for asset, name, low, high in targets:
                if not low <= value <= high and plant.assets[asset].inputs[name].converted(value) is not None:
                    reason = plant.assets[asset].inputs[name].out_of_range(name, value)
                    batch.rejected.append(_rejected(origin, "out-of-range", reason, time, tag, value, asset))
    if row:
        batch.rows.append((time, row))


def check_correction(
    plant: Plant, time: float, values: Mapping[str, object], origin: str, now: float | None, batch: Batch
) -> None:
    """As `check_row`, for values that replace those given for this time."""
    checked = Batch(rejected=batch.rejected)
    check_row(plant, time, values, origin, now, checked)
    for tag, value in (item for _, row in checked.rows for item in row.items()):
        if isinstance(value, str):
            reason = "a correction needs a number, or null for bad quality"
            batch.rejected.append(_rejected(origin, "not-a-number", reason, time, tag, value))
        else:
            batch.commands += [Correction(route.asset, route.input, tag, time, value) for route in plant.routes[tag]]


def _in_time(
    plant: Plant, time: float, values: Mapping[str, object], origin: str, now: float | None, batch: Batch
) -> dict[str, object]:
    """The values whose `clock_offset` mends a time that cannot be right. The others' assets are told."""
    faults = {tag: time_fault(time + plant.clock_offsets.get(tag, 0.0), now, plant.max_ahead) for tag in values}
    if refused := {tag: fault for tag, fault in faults.items() if fault}:
        code, reason = next(iter(refused.values()))
        payload = _payload({"time": time, "values": {tag: values[tag] for tag in refused}})
        foreign = _clean(next(iter(refused))) if plant.routes.keys().isdisjoint(refused) else None  # reported once
        batch.rejected.append(Rejected(origin, code, reason, payload, tag=foreign))
        inputs: dict[str, list[str]] = {}
        for route in (route for tag in refused for route in plant.routes.get(tag, ())) if now is not None else ():
            inputs.setdefault(route.asset, []).append(route.input)
        batch.commands += [Misdated(asset, tuple(names), reason) for asset, names in inputs.items()]
    return {tag: value for tag, value in values.items() if tag not in refused}


def encode_rows(rows: Iterable[Row]) -> bytes:
    """A message that `parse_message` reads back as these rows."""
    return msgspec.json.encode([{"time": iso(time), "values": values} for time, values in rows])


def encode_command(command: Event | Void | Correction) -> bytes:
    """A message that `parse_message` reads back as this command."""
    if isinstance(command, Correction):
        return msgspec.json.encode(
            {"tag": command.tag, "time": iso(command.time), "value": command.value, "correction": True}
        )
    message: dict[str, object] = {"asset": command.asset, "event": "void", "id": command.id}
    if isinstance(command, Event):
        message |= {"time": iso(command.time), "event": command.kind, **command.details}
        if command.until is not None:
            message |= {"until": iso(command.until)} | ({"inputs": command.inputs} if command.inputs else {})
    return msgspec.json.encode(message | {key: text for key in ("by", "note") if (text := getattr(command, key))})


def check_size(raw: bytes) -> None:
    if len(raw) > MAX_BYTES:
        raise RefusalError("too-large", f"the message has {len(raw)} bytes; split it into parts of {MAX_BYTES} or less")


def load_json(raw: bytes, mend: str = _SHAPES) -> Any:
    check_size(raw)
    try:
        try:
            message = _decode(raw)
        except ValueError:
            message = json.loads(raw)  # slower, but it knows NaN, byte-order marks and UTF-16
    except RecursionError:
        raise _too_deep() from None
    except ValueError as error:
        raise RefusalError("malformed", f"not valid JSON ({error!s:.200}); {mend}") from None
    if type(message) is list and len(message) > MAX_ITEMS:
        raise RefusalError("too-large", f"the array has {len(message)} items; send {MAX_ITEMS} or fewer at a time")
    return message


def _too_deep() -> RefusalError:
    return RefusalError("too-large", f"the message is nested more than {MAX_DEPTH} deep; send a flatter one")


def check_depth(value: object, room: int = MAX_DEPTH) -> None:
    if isinstance(value, dict | list):
        if not room:
            raise _too_deep()
        for inner in value.values() if isinstance(value, dict) else value:
            check_depth(inner, room - 1)


def _time(plant: Plant, item: dict[str, Any]) -> float:
    if (given := item.get("time")) is None:
        raise RefusalError("malformed", '\'time\' is missing; add it, like "time": "2026-01-01T08:00:00Z"')
    try:
        return message_time(given, plant.zone)
    except ValueError as error:
        raise RefusalError("bad-time", str(error)) from None


def _values(plant: Plant, item: dict[str, Any], scheme: Scheme | None, batch: Batch) -> dict[str, object]:
    if "values" not in item and type(item.get("tag")) in (str, int) and "value" in item:
        values = {str(item["tag"]): item["value"]}
    elif type(item.get("values")) is dict and "tag" not in item:
        values = item["values"]
        if len(values) > MAX_ITEMS:
            raise RefusalError("too-large", f"the row has {len(values)} values; send {MAX_ITEMS} or fewer at a time")
    else:
        raise RefusalError("malformed", f"not a reading, a row or an event; {_SHAPES}")
    if not item.keys() <= _READING_KEYS:
        _check_further_keys(plant, item, values)
        further = {key: value for key, value in item.items() if key not in _READING_KEYS}
        values = with_quality(values, further, scheme, batch)
    if not values.keys() <= plant.routes.keys():
        known = {tag for tag in values if tag in plant.routes}
        if known and (further := {k: v for k, v in values.items() if k not in known and is_quality_of(k, known)}):
            values = with_quality({tag: values[tag] for tag in values if tag not in further}, further, scheme, batch)
    if (quality := item.get("quality", "good")) == "good":
        return values
    try:
        return values if is_good(quality, scheme) else dict.fromkeys(values)
    except ValueError as error:
        raise RefusalError("malformed", str(error)) from None


def with_quality(
    values: dict[str, object], further: Mapping[str, object], scheme: Scheme | None, batch: Batch
) -> dict[str, object]:
    """`values`, with None for each that one of the `further` keys calls bad. An unclear key is a warning."""
    check_depth(further)
    bad: set[str] = set()
    for key, given, tags, plainly_bad in findings(further, values, scheme):
        if plainly_bad:
            bad.update(tags if len(bad) < len(values) else ())
        elif key.strip().lower() == "quality":
            raise RefusalError("malformed", f"{key!r} is {_payload(given):.60}, which is not known; write good or bad")
        else:
            warn(
                batch,
                f"the key {_clean(key, 60)!r} looks like a quality, but its meaning is unclear, so the reading was "
                "taken as good; send 'quality': 'good' or 'bad', or map the key in a format",
            )
    return values | dict.fromkeys(bad) if bad else values


def warn(batch: Batch, text: str) -> None:
    """Say it in the receipt, and once in the log, because a sender on MQTT or Kafka gets no receipt."""
    if len(batch.warnings) < MAX_WARNINGS and text not in batch.warnings:
        batch.warnings.append(text)
        _log_once(text)


@lru_cache(maxsize=1024)
def _log_once(text: str) -> None:
    logging.getLogger(__name__).warning("%s", text)


def _check_further_keys(plant: Plant, item: dict[str, Any], tags: Iterable[str]) -> None:
    """Gateways add keys of their own. They are ignored, unless that would pass a wrong value as right."""
    check_depth(item)
    if type(unit := item.get("unit")) is str and len(unit) < 40:
        for tag in tags:
            for route in plant.routes.get(tag, ()):
                declared = plant.assets[route.asset].inputs[route.input].unit
                if declared and agreement(unit, declared) == "different":
                    raise RefusalError("wrong-unit", f"{tag} is declared in {declared}, not {unit}; make them agree")


def _value(given: object) -> Sample:
    if given is None or given == UNCHANGED:
        return None if given is None else UNCHANGED
    try:
        if not isinstance(given, int | float | str) or (isinstance(given, str) and "_" in given):
            raise ValueError
        if isfinite(number := float(given)):
            return number
    except OverflowError:
        pass
    except ValueError:
        if isinstance(given, str) and is_bad_word(given[:100]):
            return None
        raise RefusalError("not-a-number", f"{_payload(given):.60} is not a number; send one, or null") from None
    raise RefusalError("not-finite", f"{_payload(given):.60} is not a finite number; send null for bad quality")


def _command(plant: Plant, item: dict[str, Any], now: float | None) -> Event | Void:
    check_depth(item)
    asset, kind = _text(item, "asset", MAX_NAME), str(item["event"]).strip().lower()
    if asset is None:
        raise RefusalError("malformed", "'asset' is missing; name the asset that the event happened to")
    if asset not in plant.assets:
        raise RefusalError("unknown-asset", f"there is no asset {asset!r}; {nearest(asset, plant.assets)}")
    if kind not in (*EVENT_KINDS, "void"):
        raise RefusalError("bad-event", f"{kind!r:.60} is not an event; use one of: {', '.join(EVENT_KINDS)}, void")
    identity, by, note = _text(item, "id", MAX_NAME), _text(item, "by", MAX_NAME), _text(item, "note", MAX_NOTE)
    if kind == "void":
        if identity is None:
            raise RefusalError("bad-event", "'id' is missing; give the id of the event to void")
        return Void(asset, identity, by, note)
    time = _time(plant, item)
    if fault := time_fault(time, now, plant.max_ahead, reading=False):
        raise RefusalError(*fault)
    if kind == "exclusion":
        until, inputs = _excluded(plant, asset, item, time, now)
        identity = identity or f"exclusion@{iso(time)}/{iso(until)}" + "".join(f"+{name}" for name in inputs)[:200]
        return Event(asset, time, "exclusion", identity, {}, by, note, until, inputs)
    try:
        details = event_details(kind, {key: value for key, value in item.items() if key not in _EVENT_KEYS})
        check_wall(details, plant.assets[asset].new_wall)
    except ValueError as error:
        raise RefusalError("bad-event", str(error)) from None
    if identity is None:
        digest = sha256(json.dumps(details, sort_keys=True).encode()).hexdigest()[:8]
        identity = f"{kind}@{iso(time)}" + (f"#{digest}" if details else "")
    return Event(asset, time, cast(EventKind, kind), identity, details, by, note)


def _excluded(
    plant: Plant, asset: str, item: dict[str, Any], time: float, now: float | None
) -> tuple[float, tuple[str, ...]]:
    """The last time and the inputs of an exclusion. In a table, the inputs are one text with spaces or commas."""
    if unknown := sorted(key for key in item.keys() - _EVENT_KEYS - {"until", "inputs"} if item[key] not in (None, "")):
        raise RefusalError("bad-event", f"{unknown[0]!r:.60} is not a key of an exclusion; use until and inputs")
    if item.get("until") is None:
        raise RefusalError("bad-event", "'until' is missing; give the last time to exclude, which may equal 'time'")
    until, known, given = _time(plant, {"time": item["until"]}), plant.assets[asset].inputs, item.get("inputs")
    if fault := time_fault(until, now, plant.max_ahead, reading=False):
        raise RefusalError(fault[0], f"until: {fault[1]}; readings that have not come cannot be excluded")
    if until < time:
        raise RefusalError("bad-event", f"'until' ({iso(until)}) is before 'time' ({iso(time)}); swap them")
    if type(given) is str:
        given = [given] if given in known else given.replace(",", " ").replace(";", " ").split()
    if given is not None and not (type(given) is list and given):
        raise RefusalError("bad-event", f"'inputs' is {_payload(given):.60}; list input names, or leave it out for all")
    for name in map(str, given or ()):
        if name not in known:
            raise RefusalError("bad-event", f"{asset} has no input {name!r:.60}; {nearest(name[:60], known)}")
    return until, tuple(sorted({*map(str, given or ())}))


def _text(item: dict[str, Any], key: str, longest: int) -> str | None:
    if (given := item.get(key)) is None or given == "":
        return None
    if type(given) not in (str, int):
        raise RefusalError("malformed", f"{key!r} must be text, not {_payload(given):.60}")
    if len(text := str(given)) > longest:
        raise RefusalError("too-large", f"{key!r} has {len(text)} characters; shorten it to {longest}")
    return _clean(text, longest)


def _rejected(
    origin: str, code: str, reason: str, time: float, tag: str, value: object, asset: str | None = None
) -> Rejected:
    when = iso(time)
    return Rejected(
        origin, code, reason, _payload({"tag": tag, "time": when, "value": value}), asset, _clean(tag), when
    )


def _clean(text: str, longest: int = MAX_PAYLOAD) -> str:
    """Text that can be stored: JSON can spell half a surrogate pair, and UTF-8 cannot."""
    return text[:longest].encode(errors="replace").decode()


def _payload(item: object) -> str:
    try:
        return _clean(json.dumps(item, ensure_ascii=False, default=str))
    except (RecursionError, ValueError):
        return "..."
