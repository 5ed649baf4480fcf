"""The rules that decide the number of changes."""

from polycp.estimation.rules.bic import by_bic
from polycp.estimation.rules.default import by_evidence
from polycp.estimation.rules.validation import by_validation

__all__ = ["by_bic", "by_evidence", "by_validation"]
