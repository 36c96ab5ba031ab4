import gzip
import sys

from aiokafka.record.default_records import DefaultRecordBatchBuilder
from isal import igzip

import hazardline.streams.engines.kafka.producer  # noqa: F401


def test_a_gzip_batch_is_made_by_isal_and_read_by_the_standard_library(monkeypatch):
    """If aiokafka renamed the function, our replacement would be ignored, and nothing else would show it."""
    module, made = sys.modules[DefaultRecordBatchBuilder.__module__], []
    assert module.gzip_encode is igzip.compress
    monkeypatch.setattr(module, "gzip_encode", lambda data: made.append(igzip.compress(data)) or made[-1])
    builder = DefaultRecordBatchBuilder(2, 1, 0, -1, -1, -1, 1 << 20)
    builder.append(0, 0, b"pump", b"pof " * 100, [])
    assert bytes(builder.build()).endswith(made[0])
    assert b"pof " * 100 in gzip.decompress(made[0])
