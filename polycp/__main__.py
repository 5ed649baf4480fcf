"""``python -m polycp`` is the ``polycp`` command."""

import sys

from polycp.cli import main

if __name__ == "__main__":
    sys.exit(main())
