"""Speed, memory and quality on public data. See `docs/benchmarks.md`."""
