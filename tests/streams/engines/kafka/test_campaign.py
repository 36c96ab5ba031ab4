"""The short form of the fault campaign, with real processes and a broker of its own."""

import pytest

from benchmarks.faults.kafka.campaign import WEIGHTS, run, schedule
from tests.broker import Broker

pytestmark = pytest.mark.timeout(1200)


@pytest.fixture(scope="module")
def own_broker():
    with Broker() as broker:
        yield broker


def test_one_fault_of_each_kind_loses_and_doubles_nothing(own_broker, tmp_path):
    findings = run(own_broker, tmp_path, schedule(2, len(WEIGHTS)), seed=2, assets=6, session_timeout="3 s")
    assert findings.differences == []
    assert findings.faults.keys() == WEIGHTS.keys()


def test_the_campaign_fails_when_delivery_is_not_awaited(own_broker, tmp_path):
    findings = run(own_broker, tmp_path, ["refuse_output"], seed=2, assets=6, without="awaited-delivery")
    assert any(difference.startswith("missing result") for difference in findings.differences)
