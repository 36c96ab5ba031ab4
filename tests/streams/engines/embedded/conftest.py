import shutil

import pytest

from hazardline.streams.plant import parse_plant
from tests.live import Clock

PLANT = """
version: 1
models:
  wear: {beta: 2, eta: 1000 h, covariates: {level: {weight: 0.3}}}
assets:
  pump:
    in_service: 2025-12-01T00:00:00Z
    inputs:
      level: {tag: L, unit: m, stale_after: 5 min}
    life: {model: wear}
    alarms:
      high: {signal: level, above: 2.5, trip: true}
"""


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def plant_with():
    def build(more="", replacing=("", "")):
        return parse_plant(PLANT.replace(*replacing) + more)

    return build


@pytest.fixture
def plant(plant_with):
    return plant_with()


@pytest.fixture
def crashed(tmp_path_factory):
    """A running service's folder as kill -9 would leave it."""

    def copy(service):
        folder = tmp_path_factory.mktemp("crashed")
        for name in ("hazardline.sqlite", "hazardline.sqlite-wal"):
            shutil.copy(service.folder / name, folder)
        return folder

    return copy
