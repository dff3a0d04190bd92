"""A shot's answer: one row of int64 words, with a header, then the observables' bits, then the correction's.

Results read it, so this module must not load numba.
"""

AUTO_STAGES = "matching", "ms", "trellis", "relay", "osd"
"""The stages of `auto`, as results name them, in the order that a shot meets them. It meets one of the first two."""
MATCHING, MS, TRELLIS, RELAY, OSD = range(len(AUTO_STAGES))

UNSATISFIED, ITERATIONS, WEIGHT, GAP, ERROR_PROBABILITY, STAGES = range(6)
"""Words of the header. The weight, the gap and the error probability are float64."""
TAG, SCORE, HAZARD = WEIGHT, GAP, ERROR_PROBABILITY
"""What those three hold until the shot is answered: its row, for its reweights and its logged places; the last stage's
own estimate of the gap; and the sum of its places' hazards."""
LARGEST_GAP = 80.0
"""Also the gap where there is no other class. e^−80 is still a normal float32."""
MOST_STAGES = len(AUTO_STAGES)
HEADER = STAGES + MOST_STAGES

NOT_RUN, CONVERGED, STALLED, MAX_ITER, DEADLINE = range(5)
"""Why a stage stopped. A stage's word is its iterations times 256, plus this."""
