import pytest

from tests.streams.engines.kafka.rig import Site


@pytest.fixture
def site(broker, tmp_path):
    return Site(broker, tmp_path)
