"""The status of every asset, wherever it runs, from the status topic."""

from collections.abc import Mapping
from time import time as wall_clock
from typing import Any

from msgspec.structs import replace

from ...monitor.records import Status
from ...plant import Plant
from .formats import PULSE, Pulse, Report, newer, unpack_or_none
from .topics import partition_of

_UNATTENDED = "no worker has reported on this asset lately"


class Board:
    """Shows only what was calculated under the plant file with this `fingerprint`."""

    def __init__(self, plant: Plant, fingerprint: str) -> None:
        self.plant, self._fingerprint = plant, fingerprint
        self.pulses: dict[int, Pulse] = {}
        self._reports: dict[str, Report] = {}
        self._statuses: dict[str, Status] = {}
        self._heard: dict[int, float] = {}  # when each shard's last pulse was written
        self._unattended: set[int] = set()

    def take(self, shard: int, records: list[Any]) -> None:
        for record in records:
            item = unpack_or_none(record.value, Pulse) if record.key == PULSE else unpack_or_none(record.value, Report)
            if not item or item.plant != self._fingerprint:
                continue
            if isinstance(item, Pulse):
                self._heard[shard] = record.timestamp / 1000
                if item.parcels >= self.pulses.get(shard, item).parcels:
                    self.pulses[shard] = item
            elif newer(item, self._reports):
                self._reports[item.status.asset] = item
                self._show(item.status, shard)

    def statuses(self) -> Mapping[str, Status]:
        """The result of an asset that no worker attends is withheld: it would look current for ever."""
        since, count = wall_clock() - self.plant.kafka.unreadable_after, self.plant.kafka.partitions
        unattended = {shard for shard in range(count) if self._heard.get(shard, 0.0) < since}
        if changed := unattended ^ self._unattended:
            self._unattended = unattended
            for asset, report in self._reports.items():
                if (shard := partition_of(asset, count)) in changed:
                    self._show(report.status, shard)
        return self._statuses

    def _show(self, status: Status, shard: int) -> None:
        withheld = shard in self._unattended
        self._statuses[status.asset] = (
            replace(status, result=None, detail={}, fault=_UNATTENDED) if withheld else status
        )
