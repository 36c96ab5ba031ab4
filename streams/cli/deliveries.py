"""`deliveries test` and `deliveries secret`."""

from typing import Annotated, Literal

import typer

from hazardline.models.errors import InputError

from .options import PlantFile

app = typer.Typer()
deliveries = typer.Typer(help="Set up and try the receivers of alarms.", no_args_is_help=True)
app.add_typer(deliveries, name="deliveries")


@deliveries.command()
def test(
    plant_file: PlantFile,
    names: Annotated[list[str] | None, typer.Argument(metavar="[RECEIVER]...", help="Default: all.")] = None,
    priority: Annotated[
        Literal["low", "medium", "high", "critical"], typer.Option(help="To try the receiver's own routing.")
    ] = "low",
) -> None:
    """Send each receiver a test message, which is never a trip. Exits 1 unless all take it."""
    import asyncio

    from hazardline.models.errors import nearest

    from ..outputs.deliveries import DeliveryError, link_to
    from ..plant import load_plant

    plant = load_plant(plant_file)
    receivers = plant.deliveries.receivers
    if not receivers:
        raise InputError(f"{plant_file} has no receiver; add one under deliveries.webhooks, .alertmanagers or .apprise")
    for name in names or ():
        if name not in receivers:
            raise InputError(f"{plant_file} has no receiver {name!r}; {nearest(name, receivers)}")
    links = {name: link_to(plant, name) for name in names or receivers}

    async def taken_by(name: str) -> bool:
        try:
            async with links[name] as link:
                await link.test(priority)
        except DeliveryError as error:
            print(f"{name}: failed: {error}")
            return False
        print(f"{name}: delivered")
        return True

    async def taken_by_all() -> bool:
        return all(await asyncio.gather(*map(taken_by, links)))

    raise typer.Exit(0 if asyncio.run(taken_by_all()) else 1)


@deliveries.command()
def secret() -> None:
    """Print a new random secret for a webhook."""
    from ..outputs.deliveries import new_secret

    print(new_secret())
