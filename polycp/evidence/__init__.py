"""The evidence for changes, under each kind of noise. docs/default.md states it in formulas.

`subsets` finds which of some changes each kind supports. `scan` adds one change to a regression,
at one place or at all. `stretch` and `planned` turn F statistics into the `Evidence` of a change.
"""

from polycp.evidence.planned import planned_test
from polycp.evidence.record import LEVEL, Evidence
from polycp.evidence.scan import Scan
from polycp.evidence.searched import Tests
from polycp.evidence.setting import Setting

__all__ = ["LEVEL", "Evidence", "Scan", "Setting", "Tests", "planned_test"]
