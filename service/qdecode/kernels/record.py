"""A shot's answer: one row of int64 words, with a header, then the observables' bits, then the correction's.

Results read it, so this module must not load numba.
"""

AUTO_STAGES = "matching", "ms", "trellis", "relay", "osd"
"""The stages of `auto`, as results name them, in the order that a shot meets them. It meets one of the first two."""
MATCHING, MS, TRELLIS, RELAY, OSD = range(len(AUTO_STAGES))

UNSATISFIED, ITERATIONS, WEIGHT, GAP, STAGES = range(5)
"""Words of the header. The weight and the gap are float64."""
MOST_STAGES = len(AUTO_STAGES)
HEADER = STAGES + MOST_STAGES

NOT_RUN, CONVERGED, STALLED, MAX_ITER, DEADLINE = range(5)
"""Why a stage stopped. A stage's word is its iterations times 256, plus this."""
