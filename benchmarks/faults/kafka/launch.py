"""Starts `hazardline` commands as processes, forked from one that has done the imports, which saves seconds each."""

import multiprocessing
import os
import sys
from multiprocessing.process import BaseProcess
from pathlib import Path

import hazardline.streams.cli.serving
import hazardline.streams.engines.kafka.worker  # noqa: F401
from hazardline.streams.cli import main
from hazardline.streams.plant.units import parse_unit

from .unsafe import SAFEGUARDS

parse_unit("h")  # loads the units


def launch(arguments: list[object], log: Path, without: str | None) -> BaseProcess:
    """`without` names a safeguard to switch off."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    process = context.Process(target=_run, args=(list(map(str, arguments)), log, without), daemon=True)
    process.start()
    return process


def _run(arguments: list[str], log: Path, without: str | None) -> None:
    with open(log, "a") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    if without:
        SAFEGUARDS[without]()
    sys.argv = ["hazardline", *arguments]
    main()
