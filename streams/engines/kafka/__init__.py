"""The Kafka engine.

A reading goes from a sensor topic through `intake` to the feed topic. There the Faust agent of `worker` hands it
to a `shard` of monitors, whose outputs `publisher` delivers before it saves the shard in the Faust Table. `mirror`
copies the outputs into the local store, for the routes and for restatement.

Only `worker` imports Faust, and only once a service starts, so `client` is quick to import.
"""

from .service import KafkaService

__all__ = ["KafkaService"]
