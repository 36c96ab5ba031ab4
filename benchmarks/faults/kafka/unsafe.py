"""Runs a command with one safeguard switched off, to show that the campaign notices."""

import asyncio
import sys
from contextlib import suppress

from hazardline.streams.cli import main
from hazardline.streams.engines.kafka.producer import Producer
from hazardline.streams.engines.kafka.shard import Shard


def without_awaited_delivery() -> None:
    """As Faust does by default: an output that the broker refuses is given up."""
    deliver = Producer.deliver

    async def carelessly(self, topic, partition, records):
        with suppress(TimeoutError):
            return await asyncio.wait_for(deliver(self, topic, partition, records), 0.4)
        return 0

    Producer.deliver = carelessly


def without_dropped_repeats() -> None:
    """A shard takes again what an intake reads again."""
    accept = Shard._accept
    Shard._accept = lambda self, piece, start, *others: accept(self, piece, 0, *others)


SAFEGUARDS = {"awaited-delivery": without_awaited_delivery, "dropped-repeats": without_dropped_repeats}

if __name__ == "__main__":
    SAFEGUARDS[sys.argv.pop(1)]()
    main()
