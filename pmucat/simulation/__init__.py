"""Seeded simulators of a transmission grid and of a feeder, for the demo, tests and benchmarks."""
