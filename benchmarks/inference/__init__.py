"""Coverage, size, power and error of what polycp infers. Run ``python -m benchmarks.inference``."""
