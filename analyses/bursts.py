"""Bursts by several rules, which need not agree, and their mean shape.

Usage: python analyses/bursts.py FILE    (a run, or any recording)
"""

import sys

import neurozoo
from neurozoo import analyses

recording = neurozoo.read_recording(sys.argv[1])
for rule in (analyses.AboveBaseline(), analyses.ActiveFraction(), analyses.HalfMaximum()):
    bursts = analyses.population_bursts(recording, rule)
    lags, rates = analyses.triggered_rate(recording, bursts)
    print(f"{len(bursts)} bursts, with a mean peak of {rates.max()}, by {rule}")
