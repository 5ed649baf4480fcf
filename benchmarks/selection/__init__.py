"""How often the rules for the penalty are right: ``python -m benchmarks.selection``."""
