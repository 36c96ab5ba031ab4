"""Reads the payloads of one format, on any transport."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from hazardline.models.errors import InputError

from ...batch import Batch, Rejected
from ...plant import Plant
from ...plant.formats import NATIVE, Format, find_format, format_names
from ..messages import MAX_PAYLOAD, RefusalError, check_size, load_json, parse_message
from ..quality import Scheme
from .connect import connect_messages
from .envelope import Decoded, Envelope
from .line_protocol import line_messages
from .mapping import Mapper

if TYPE_CHECKING:
    from .schema_registry import SchemaRegistry
    from .sparkplug import Sparkplug

_MISFITS = ("malformed", "bad-time")
_LOOSE = ("thingsboard", "connect-json", "umh")  # these take nearly any object
_SLOW_BYTES = 2**18
_TRIED_BYTES = 2**16  # a larger payload is not tried in every other format, which would hold up alarms
_LONGEST_TOPIC = 1000
_HINTED = 100  # rejections of one payload that name the format which it fits


def json_messages(raw: bytes) -> list[Any]:
    loaded = load_json(raw, "check what the gateway sends")
    return loaded if type(loaded) is list else [loaded]


_ENCODINGS: dict[str, Callable[[bytes], list[Any]]] = {
    "json": json_messages,
    "line-protocol": line_messages,
    "connect-json": lambda raw: connect_messages(json_messages(raw)),
}


class Decoder:
    """Raises ValueError for an unknown `name`, and `InputError` for a missing library, file or secret."""

    def __init__(self, plant: Plant, name: str | None = None, scheme: Scheme | None = None) -> None:
        self.plant, self.name, self._scheme = plant, name or NATIVE, scheme
        self.registry: SchemaRegistry | None = None
        self.sparkplug: Sparkplug | None = None
        self._mapper: Mapper | None = None
        self._messages: Callable[[bytes], list[Any]] = json_messages
        # Until a mapping has read something, unknown tags too suggest that it is the wrong one.
        self._misfits: tuple[str, ...] = _MISFITS if self.name == NATIVE else (*_MISFITS, "unknown-tag")
        self._others: dict[str, Decoder | None] = {}
        if chosen := find_format(plant.formats, name):
            try:
                self._prepare(chosen)
            except ModuleNotFoundError as error:
                mend = f"in the checkout, run: pip install '.[{chosen.encoding.removesuffix('-b')}]'"
                raise InputError(f"the format {name} needs {error.name}; {mend}") from None

    def _prepare(self, chosen: Format) -> None:
        if chosen.encoding == "sparkplug-b":
            from .sparkplug import Sparkplug

            self.sparkplug = Sparkplug(self.plant)
            return
        self._mapper = Mapper(self.plant, chosen, chosen.quality_codes or self._scheme)
        if chosen.encoding == "avro":
            from .avro import AvroReader

            reader = AvroReader(chosen)
            self._messages, self.registry = reader.messages, reader.registry
        else:
            self._messages = _ENCODINGS[chosen.encoding]

    def inherit(self, earlier: "Decoder") -> None:
        """Share the schemas, senders and Sparkplug births that this format has had under an earlier plant file."""
        if find_format(self.plant.formats, self.name) == find_format(earlier.plant.formats, self.name):
            self._messages, self.registry = earlier._messages, earlier.registry
            if self._mapper and earlier._mapper:
                self._mapper.senders = earlier._mapper.senders
            if self.sparkplug and earlier.sparkplug:
                self.sparkplug.inherit(earlier.sparkplug)

    def ready(self, payloads: Iterable[bytes | None]) -> bool:
        """Whether their schemas are at hand. If not, they are asked for: come again."""
        return self.registry is None or self.registry.ready(payloads)

    async def prepare(self, payloads: Iterable[bytes]) -> None:
        """Wait until `ready`. Raises `UnavailableError` while the schema registry does not answer."""
        if self.registry:
            await self.registry.fetch(payloads)

    def is_slow(self, raw: bytes) -> bool:
        """Whether reading it would hold up alarms. An Avro container may be compressed."""
        return len(raw) > (_SLOW_BYTES if self.name == NATIVE else _SLOW_BYTES // 8) or raw.startswith(b"Obj")

    def any_slow(self, payloads: Iterable[bytes | None]) -> bool:
        """Of a Kafka topic. Hazardline's own messages are quick at any size that a broker takes by default."""
        return self.name != NATIVE and any(raw and self.is_slow(raw) for raw in payloads)

    def read(
        self, raw: bytes, origin: str, now: float, arrival: float, topic: str = "", key: bytes | None = None
    ) -> Batch:
        """Never raises. A payload that does not fit is rejected with the name of a format that it does fit."""
        if self.name == NATIVE:  # the common case is spared the envelope
            batch = parse_message(self.plant, raw, origin, now, self._scheme)
            if not batch.rejected:
                return batch
        envelope = Envelope(
            origin, now, arrival, topic[:_LONGEST_TOPIC], (key or b"")[:_LONGEST_TOPIC].decode(errors="replace")
        )
        if self.name != NATIVE:
            batch = self._read(raw, envelope)
        if batch.rows or batch.commands:
            self._misfits = _MISFITS
        elif batch.rejected and batch.rejected[0].code in self._misfits:
            for fitting in self._fitting(raw, envelope, batch.rejected[0].code in _MISFITS)[:1]:
                for rejected in batch.rejected[:_HINTED]:
                    rejected.reason += f". This payload fits the format {fitting!r}"
        return batch

    def _read(self, raw: bytes, envelope: Envelope) -> Batch:
        if not (self._mapper or self.sparkplug):
            return parse_message(self.plant, raw, envelope.origin, envelope.now, self._scheme)
        batch = Decoded()
        try:
            check_size(raw)
            if self.sparkplug:
                self.sparkplug.read(raw, envelope, batch)
            elif self._mapper:
                self._mapper.read(self._messages(raw), envelope, batch)
        except RefusalError as error:
            reason = f"as {self.name}, {error}".encode(errors="replace").decode()
            payload = raw[:MAX_PAYLOAD].decode(errors="replace")
            return Decoded(rejected=[Rejected(envelope.origin, error.code, reason, payload)], unsure=batch.unsure)
        return batch

    def _fitting(self, raw: bytes, envelope: Envelope, misshapen: bool) -> list[str]:
        """The other formats that read it, the one that finds most of the plant's tags first."""
        if raw[:1] == b"\0" and len(raw) > 5 and raw[1:2] == b"\0":  # a schema's id, which only a registry can explain
            return [] if self.registry or self.name == "avro" else ["avro"]
        scores: dict[str, tuple[int, int]] = {}
        for name in format_names(self.plant.formats) if len(raw) <= _TRIED_BYTES else ():
            if name != self.name and (other := self._other(name)):
                read = other._read(raw, envelope)
                found, codes = sum(len(values) for _, values in read.rows), [entry.code for entry in read.rejected]
                specific = misshapen and name not in _LOOSE
                if (found or read.commands or (codes and specific)) and not {*codes} & {*_MISFITS, "too-large"}:
                    scores[name] = (found, -len(codes))
        return sorted(scores, key=scores.__getitem__, reverse=True)

    def _other(self, name: str) -> "Decoder | None":
        if name not in self._others:
            try:
                self._others[name] = Decoder(self.plant, name, self._scheme)
            except InputError:
                self._others[name] = None
        if (other := self._others[name]) and other.sparkplug:
            other.sparkplug.forget()
        return other


class Decoders(dict[str | None, Decoder]):
    """One decoder for each format, made when it is first asked for."""

    def __init__(self, plant: Plant, earlier: "Decoders | None" = None) -> None:
        self.plant, self._earlier = plant, dict(earlier or {})

    def __missing__(self, name: str | None) -> Decoder:
        self[name] = decoder = Decoder(self.plant, name)
        if name in self._earlier:
            decoder.inherit(self._earlier[name])
        return decoder
