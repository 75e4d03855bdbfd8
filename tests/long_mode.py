"""PAASTATS_LONG=1 runs the fuzzers and sweeps at length, and the paper's studies at all."""

import os

LONG = os.environ.get("PAASTATS_LONG") == "1"
