"""`python -m sagms_sinter` is the `sagms` command."""

import sys

from sagms_sinter.cli import main

if __name__ == "__main__":
    sys.exit(main())
