"""Compares the four decoders on [[126,28]]. It takes the arguments of `sagms collect`."""

import sys

from sagms_sinter.cli import main

if __name__ == "__main__":
    sys.exit(main(["collect", *sys.argv[1:]]))
