"""`refit`."""

import typer

app = typer.Typer()
