"""The places that `auto` assesses."""

import numpy as np

from qdecode.decoders import bits
from qdecode.decoders.backends.auto.pipeline import Pipeline
from qdecode.decoders.backends.interface import RunOptions
from qdecode.kernels.deadlines import NONE
from qdecode.kernels.reduced import hazards


def logged_places(decoder, syndromes, kind=None):
    backend, noise = decoder._backend, decoder._noise
    pipeline, records = (
        Pipeline(backend.plan, backend.weighted(noise)),
        np.zeros((len(syndromes), backend.layout.words), int),
    )
    places = backend.run_logged(pipeline, bits.pack(syndromes), records, noise.sizes, RunOptions(NONE))[1]
    return places if kind is None else places[places[:, hazards.KIND] == kind]
