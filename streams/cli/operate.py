"""`try-alarm` and `reload`, which work on a running service."""

import json
import sys
from datetime import datetime
from typing import Annotated, Any
from urllib.parse import quote
from zoneinfo import ZoneInfo

import typer

from hazardline.models.errors import InputError

from .options import Json, Token, login_name
from .terminal import figure, show, show_table, warn

app = typer.Typer()

Service = Annotated[str, typer.Option("--to", metavar="URL", help="The running service.")]
By = Annotated[str | None, typer.Option(metavar="NAME", help="For the journal. Default: your login.")]
_LOCAL = "http://127.0.0.1:8080"
_MOST_SHOWN = 20


@app.command()
def try_alarm(
    asset: Annotated[str, typer.Argument(help="The asset.")],
    alarm: Annotated[str, typer.Argument(help="One of its alarms, or a new name.")],
    above: Annotated[str | None, typer.Option(metavar="LIMIT", help="A number, or like '4.5 mm/s'.")] = None,
    below: Annotated[str | None, typer.Option(metavar="LIMIT", help="As --above.")] = None,
    deadband: Annotated[str | None, typer.Option(metavar="LIMIT", help="How far back it must come to clear.")] = None,
    on_delay: Annotated[str | None, typer.Option(metavar="DURATION", help="Like '30 s'.")] = None,
    off_delay: Annotated[str | None, typer.Option(metavar="DURATION", help="Like '30 s'.")] = None,
    signal: Annotated[str | None, typer.Option(metavar="NAME", help="The signal of a new alarm.")] = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", help="Default: 7 days before --until.")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Default: the newest reading.")] = None,
    to: Service = _LOCAL,
    by: By = None,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Show when an alarm would have fired on the kept readings, with another limit, deadband or delay."""
    from hazardline.models.times import duration

    from ..inputs.sending import ask

    limits = {key: _number_or_text(text) for key, text in (("above", above), ("below", below), ("deadband", deadband))}
    keys = {
        "alarm": alarm,
        "signal": signal,
        "on_delay": on_delay,
        "off_delay": off_delay,
        "since": since,
        "until": until,
        "by": by or login_name(),
    }
    found = ask(to, token, f"assets/{quote(asset, safe='')}/trials/alarm", keys | limits)
    if as_json:
        print(json.dumps(found, indent=2))
        return
    zone = ZoneInfo(found["timezone"])

    def local(time: str | None) -> str:
        """With its offset, so that it is exact when the clocks go back, and can be given to --since."""
        return datetime.fromisoformat(time).astimezone(zone).isoformat(timespec="seconds") if time else "not yet"

    span = f"from {local(found['since'])} to {local(found['until'])} ({zone})"
    show(f"{asset} {alarm}, on {found['steps']:,} steps {span}\n")
    rows = [
        [label, f"{figure(each['limit'])} {each['unit'] or ''}", f"{each['count']:,}", duration(each["active_s"])]
        for label, each in (("In force", found["present"]), ("Tried", found["tried"]))
        if each
    ]
    show_table([["Rule", "Limit", "Times raised", "Active for"], *rows])
    if firings := found["tried"]["firings"][:_MOST_SHOWN]:
        show()
        rows = [[local(each["raised"]), local(each["cleared"]), figure(each["value"])] for each in firings]
        show_table([["Raised", "Cleared", "Value"], *rows])
    if (more := found["tried"]["count"] - _MOST_SHOWN) > 0:
        show(f"and {more:,} more")
    show(
        f"\nNothing has changed. To use it, put this in the plant file and run `hazardline reload`:\n\n{found['lines']}"
    )


@app.command()
def reload(
    to: Service = _LOCAL,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what would change.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    by: By = None,
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="The reason, for the journal.")] = None,
    token: Token = None,
) -> None:
    """Show how a running service's plant file has changed, and put it in force without a restart."""
    from ..inputs.sending import ask

    changes = ask(to, token, "plant/changes")
    if not (changes["keys"] or changes["changed"]):
        show(f"{changes['path']} is in force as it stands. There is nothing to reload.")
        return
    _show_changes(changes)
    if dry_run:
        return
    if not (yes or sys.stdin.isatty()):
        raise InputError("nothing has changed, as there is no terminal to ask on; add --yes to reload")
    if yes or typer.confirm("Reload?", abort=True):
        ask(to, token, "plant/reload", {"by": by or login_name(), "note": note, "digest": changes["digest"]})
        show("Reloaded.")


def _show_changes(changes: dict[str, Any]) -> None:
    show(f"{changes['path']} differs from the plant in force:")
    for line in changes["keys"]:
        show(f"  {line}")
    for kind in ("added", "removed", "changed"):
        if names := changes[kind]:
            more = f" and {len(names) - _MOST_SHOWN:,} more" * (len(names) > _MOST_SHOWN)
            show(f"Assets {kind}: {', '.join(names[:_MOST_SHOWN])}{more}")
    warn(changes["effects"])


def _number_or_text(text: str | None) -> float | str | None:
    try:
        number = json.loads(text or "", parse_constant=str)
    except ValueError:
        return text
    return number if type(number) in (int, float) else text
