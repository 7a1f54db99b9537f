"""Timings and checks at full size. Run them as `python -m benchmarks.NAME`."""
