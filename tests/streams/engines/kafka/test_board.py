"""What the view shows when an asset moves between workers, or has none."""

import time
from itertools import count
from types import SimpleNamespace

from hazardline.streams.engines.kafka.board import Board
from hazardline.streams.engines.kafka.formats import PULSE, Pulse, Report, pack
from hazardline.streams.monitor.records import Status
from hazardline.streams.plant import parse_plant
from tests.streams.engines.kafka.rig import PUMP

TICKS = count()


def stamp(ago=0):
    return 1000 * (time.time() - ago) + next(TICKS)


def report(parcels, pof, asset="pump", plant="ours"):
    status = Status(asset, {"pof": pof}, [], {}, 100.0, 101.0, {}, {})
    return SimpleNamespace(key=asset.encode(), value=pack(Report(parcels, status, plant)), timestamp=stamp())


def pulse(ago, plant="ours"):
    return SimpleNamespace(key=PULSE, value=pack(Pulse(1, 0.0, {}, plant)), timestamp=stamp(ago))


def new_board():
    board = Board(parse_plant(PUMP + "kafka: {partitions: 1}"), "ours")
    board.loaded = True
    return board


def test_a_former_owner_cannot_put_an_old_value_back():
    board = new_board()
    board.take(0, [pulse(0), report(5, 0.02), report(9, 0.03), report(6, 0.02)])
    assert {asset: status.result for asset, status in board.statuses().items()} == {"pump": {"pof": 0.03}}


def test_nothing_is_shown_from_another_plant_file_nor_from_before_it():
    board = new_board()
    topic = [report(8, 0.3), pulse(0), report(9, 0.5, "removed", "other"), pulse(0, "other")]
    board.take(0, topic)
    assert not board.statuses() and not board.pulses
    board.take(0, [report(7, 0.394), pulse(0)])
    board.take(0, topic)  # read again, after an outage
    assert {asset: status.result for asset, status in board.statuses().items()} == {"pump": {"pof": 0.394}}


def test_nothing_is_shown_while_the_topic_is_half_read():
    board = Board(new_board().plant, "ours")
    board.take(0, [pulse(0), report(5, 0.02)])
    assert not board.statuses()


def test_the_value_of_an_asset_with_no_worker_disappears_and_its_last_reading_stays():
    """A gauge must not go on for ever (mqtt_exporter issue 59)."""
    board = new_board()
    board.take(0, [pulse(31), report(5, 0.02)])
    status = board.statuses()["pump"]
    assert (status.result, status.last_reading) == (None, 100.0) and "no worker" in status.fault
    assert board.statuses()["pump"] is status
    board.take(0, [pulse(0)])
    assert board.statuses()["pump"].result == {"pof": 0.02}
