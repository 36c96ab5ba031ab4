"""The long form: `python -m benchmarks.faults.kafka`. It starts its own broker, and exits 1 if anything differs."""

import argparse
import statistics
import tempfile
from functools import partial
from pathlib import Path

from tests.broker import VERSION, Broker

from .campaign import run, schedule
from .unsafe import SAFEGUARDS

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--faults", type=int, default=200)
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--assets", type=int, default=12)
parser.add_argument("--without", choices=SAFEGUARDS, help="switch a safeguard off, to see the campaign fail")
parser.add_argument("--logs", type=Path, help="keep the workers' folders and logs here")
options = parser.parse_args()

with Broker() as broker, tempfile.TemporaryDirectory() as temporary:
    kinds, folder = schedule(options.seed, options.faults), (options.logs or Path(temporary)).resolve()
    findings = run(broker, folder, kinds, options.seed, options.assets, options.without, partial(print, flush=True))

print(f"Apache Kafka {VERSION}, seed {options.seed}: {findings.faults.total()} faults {dict(findings.faults)}")
print(f"{findings.steps * options.assets} live results; {len(findings.differences)} differences from replay")
takeovers = findings.takeovers_s
print(f"takeover after kill -9: median {statistics.median(takeovers):.1f} s, longest {max(takeovers):.1f} s")
for difference in findings.differences[:10]:
    print(f"{difference:.300}")
raise SystemExit(1 if findings.differences else 0)
