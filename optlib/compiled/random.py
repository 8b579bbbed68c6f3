"""Random numbers for kernels: SplitMix64, whose k-th output needs only k, so eight come at once.

A stream is an array of one uint64, the counter.
"""

import numpy as np

from optlib.compiled.jit import inline
from optlib.compiled.lanes import WIDTH, Lanes, as_floats, as_words, word_indices

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_STRIDE = np.uint64(int(_GAMMA) * WIDTH % 2**64)
_MIX_1, _MIX_2 = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@inline
def _words(stream: np.ndarray) -> Lanes:
    z = word_indices(1) * _GAMMA + stream[0]
    stream[0] += _STRIDE
    z = (z ^ (z >> 30)) * _MIX_1
    z = (z ^ (z >> 27)) * _MIX_2
    return z ^ (z >> 31)


@inline
def _fraction(mantissa: Lanes) -> Lanes:
    return as_floats(mantissa | as_words(1.0)) - 1


@inline
def uniform(stream: np.ndarray) -> Lanes:
    """Eight draws from [0, 1), of 52 bits each."""
    return _fraction(_words(stream) >> 12)


@inline
def uniform_pair(stream: np.ndarray) -> tuple[Lanes, Lanes]:
    """Twice eight draws from [0, 1), of 32 bits each, for the price of eight."""
    z = _words(stream)
    return _fraction(z >> 32 << 20), _fraction(z << 32 >> 12)
