"""The short form of the embedded engine's fault campaign."""

import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it limits a running process's file size")


def test_nothing_is_lost_or_doubled_under_each_kind_of_fault(tmp_path):
    from benchmarks.faults.embedded import FAULTS, run

    report = run(tmp_path, seed=1, faults=len(FAULTS))
    assert report.differences == []
    assert len(report.faults) == len(FAULTS) and report.alarms > 100


def test_the_campaign_fails_without_recovery_from_the_log(tmp_path):
    from benchmarks.faults.embedded import run

    report = run(tmp_path, seed=1, faults=1, without_log=True)
    assert any(difference.startswith("missing result") for difference in report.differences)
