"""How well the exchanger diagnosis names simulated faults. Run it as `python -m benchmarks.diagnosis`."""
