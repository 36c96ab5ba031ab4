"""`topics`."""

import typer

from .options import Json, PlantFile
from .terminal import show, show_table

app = typer.Typer()


@app.command()
def topics(plant_file: PlantFile, as_json: Json = False) -> None:
    """Print the Kafka topics, settings and ACLs to ask a cluster's owners for. It connects to nothing."""
    import json

    from ..engines.kafka.requirements import MESSAGE_BYTES, acls, own_specs
    from ..plant import load_plant

    settings = load_plant(plant_file).kafka
    replicas, specs = settings.replication_factor or 3, own_specs(settings)
    if as_json:
        wanted = [
            {
                "name": name,
                "partitions": spec.partitions,
                "partitions_fixed": spec.sharded,
                "replication_factor": replicas,
                "configs": spec.configs(replicas),
                "required": list(spec.required()),
            }
            for name, spec in specs.items()
        ]
        rights = [acl._asdict() for acl in acls(settings)]
        print(json.dumps({"topics": wanted, "sensor_topics": settings.sensor_topics, "acls": rights}, indent=2))
        return
    rows = [
        [
            name,
            f"{'exactly ' * spec.sharded}{spec.partitions}",
            " ".join(f"{key}={value}" for key, value in spec.required().items()),
            " ".join(f"{key}={value}" for key, value in spec.configs(replicas).items() if key not in spec.required()),
        ]
        for name, spec in specs.items()
    ]
    show(f"Topics, each with a replication factor of {replicas} and max.message.bytes of at least {MESSAGE_BYTES}:\n")
    show_table([["topic", "partitions", "required", "advised"], *rows])
    show(f"\nSensor topics, which are only read: {', '.join(settings.sensor_topics)}")
    show("They may have any partitions and keys. message.timestamp.type=LogAppendTime is advised.")
    show("\nACLs for Hazardline's user (`send` and `simulate` also need Write on the first sensor topic):\n")
    rights_rows = [[acl.resource, acl.name, acl.pattern, ", ".join(acl.operations)] for acl in acls(settings)]
    show_table([["resource", "name", "pattern", "operations"], *rights_rows])
