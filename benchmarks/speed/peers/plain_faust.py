"""A per-event Faust agent with a Table, as its tutorial has it: `plain_faust PLANT BROKERS FOLDER`."""

import asyncio
import sys

import faust

from .monitors import Monitors


async def main(plant_file: str, brokers: str, folder: str) -> None:
    monitors = Monitors(plant_file)
    settings = monitors.plant.kafka
    app = faust.App(
        settings.prefix,
        loop=asyncio.get_running_loop(),
        broker=f"kafka://{brokers}",
        datadir=folder,
        topic_partitions=settings.partitions,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )
    raw = {"key_type": bytes, "value_type": bytes, "key_serializer": "raw", "value_serializer": "raw"}
    risk, alarms, changelog = (app.topic(f"{settings.prefix}.{name}", **raw) for name in ("risk", "alarms", "state"))
    table = app.Table("monitors", changelog_topic=changelog, key_type=bytes, value_type=bytes)

    @app.agent(app.topic(settings.sensor_topics[0], **raw))
    async def monitor(stream: faust.StreamT[bytes]) -> None:
        async for event in stream.events():
            key, arrival = event.key, event.message.timestamp
            handled = monitors.handle(key, event.value, arrival, lambda name, key=key: table.get(key + name.encode()))
            for topic, values in ((risk, handled.results), (alarms, handled.alarms)):
                for value in values:
                    await topic.send(key=key, value=value)
            for name, value in handled.state.items():
                table[key + name.encode()] = value

    await app.start()
    await asyncio.Event().wait()


asyncio.run(main(*sys.argv[1:]))
