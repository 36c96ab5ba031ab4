"""The model registry: immutable versions with their data, imported histories, and who put what in force."""

import hashlib
import uuid
import zlib
from collections.abc import Iterator
from typing import Any, Final, Literal, TypeVar

from msgspec import DecodeError, Struct, json, msgpack

from hazardline.models.errors import InputError, nearest

from .registry_storage import RegistryStorage
from .rows import Rows

FORMAT = 1
PLANT: Final = "plant"
"""Stands for the plant file's own model where a version is named."""
_PART_BYTES = 500_000  # a Kafka record holds about a megabyte


class Entry(Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    name: str  # the model's name in the plant file
    time: str


class Version(Entry, frozen=True, kw_only=True):
    """A candidate that passed its checks and beat the model then in force."""

    version: str
    model: dict[str, Any]  # as `ModelChange.model`
    signals: dict[str, str]  # what each covariate's numbers meant
    fit: dict[str, Any]  # in hours, as `fit phm --json` gives it
    held_out: dict[str, Any]
    settings: dict[str, Any]
    data: str  # the digest of the histories that it was fitted to
    evidence: str  # the digest of the ended lives and the settings, by which a refit knows that nothing is new


class Promotion(Entry, frozen=True, kw_only=True):
    version: str
    model: dict[str, Any] | None
    change: Literal["promoted", "rolled-back"]
    by: str
    note: str | None = None


class Import(Entry, frozen=True, kw_only=True):
    data: str
    source: str
    lives: int
    failures: int
    by: str
    withdrawn: bool = False


class Attempt(Entry, frozen=True, kw_only=True):
    """What the last refit of a model came to."""

    outcome: Literal["promoted", "candidate", "unchanged", "not-better", "refused"]
    reason: str
    code: str | None = None
    version: str | None = None


class _Header(Struct):
    format: int


EntryT = TypeVar("EntryT", bound=Entry)


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


def decoded(key: str, value: bytes, kind: type[EntryT]) -> EntryT:
    try:
        if (found := json.decode(value, type=_Header).format) > FORMAT:
            raise InputError(
                f"the model registry's {key} has format {found}, and this Hazardline reads up to {FORMAT}; "
                "upgrade Hazardline"
            )
        return json.decode(value, type=kind)
    except DecodeError as error:
        raise InputError(f"the model registry's {key} is damaged ({error}); restore it from a backup") from None


class Registry:
    """One model's part of the registry. Changes collect until `save`, which writes what agents act on last."""

    def __init__(self, storage: RegistryStorage, name: str) -> None:
        self.storage, self.name = storage, name
        self._unsaved: list[tuple[str, bytes]] = []

    def versions(self) -> list[Version]:
        return list(self._entries("version", Version))

    def version(self, wanted: str | None) -> Version:
        """By its whole name, or by its number if that is unique; else the newest."""
        versions = {entry.version: entry for entry in self.versions()}
        if not versions:
            raise InputError(
                f"model {self.name!r} has no fitted version; 'hazardline refit' makes one when it finds a better model"
            )
        wanted = wanted or list(versions)[-1]
        found = [entry for label, entry in versions.items() if wanted in (label, label.partition("-")[0])]
        if len(found) != 1:
            raise InputError(f"model {self.name!r} has no one version {wanted!r}; {nearest(wanted, versions)}")
        return found[0]

    def promotions(self) -> list[Promotion]:
        return list(self._entries("promotion", Promotion))

    def imports(self) -> list[Import]:
        return [entry for entry in self._entries("import", Import) if not entry.withdrawn]

    def last_attempt(self) -> Attempt | None:
        return next(self._entries("attempt", Attempt), None)

    def in_force(self) -> Version | None:
        """None while the plant file's model is."""
        entry = next(self._entries("in-force", Promotion), None)
        return self.version(entry.version) if entry and entry.model else None

    def before(self) -> str:
        """The version to roll back to. Each rollback undoes one promotion."""
        stack: list[str] = [PLANT]
        for entry in self.promotions():
            stack = [*stack, entry.version] if entry.change == "promoted" else stack[:-1] or [PLANT]
        if len(stack) < 2:
            raise InputError(f"model {self.name!r} has no promotion to roll back; the plant file's model is in force")
        return stack[-2]

    def rows(self, data: str) -> Rows:
        packed = b"".join(value for _, value in sorted(self.storage.read(f"data/{data}/").items()))
        if digest(packed) != data:
            raise InputError(f"the model registry's data {data} is damaged or missing; restore it from a backup")
        return msgpack.decode(zlib.decompress(packed), type=Rows)

    def add_rows(self, rows: Rows) -> str:
        packed = zlib.compress(msgpack.encode(rows))
        data = digest(packed)
        for part, at in enumerate(range(0, len(packed), _PART_BYTES)):
            self._unsaved.append((f"data/{data}/{part:05}", packed[at : at + _PART_BYTES]))
        return data

    def add(self, entry: Version | Promotion | Import | Attempt) -> None:
        if isinstance(entry, Version):
            keys = [f"version/{self.name}/{entry.version}"]
        elif isinstance(entry, Promotion):
            keys = [f"promotion/{self.name}/{uuid.uuid4().hex}", f"in-force/{self.name}"]
        else:
            keys = [f"import/{self.name}/{entry.data}" if isinstance(entry, Import) else f"attempt/{self.name}"]
        self._unsaved += [(key, json.encode(entry)) for key in keys]

    def save(self) -> None:
        self.storage.write(sorted(self._unsaved, key=lambda entry: entry[0].startswith("in-force/")))
        self._unsaved = []

    def _entries(self, section: str, kind: type[EntryT]) -> Iterator[EntryT]:
        entries = (decoded(key, value, kind) for key, value in self.storage.read(f"{section}/{self.name}").items())
        return (entry for entry in entries if entry.name == self.name)
