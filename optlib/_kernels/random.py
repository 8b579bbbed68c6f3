"""Random numbers for kernels: SplitMix64, whose k-th output needs only k, so eight come at once.

A stream is an array of one uint64, the counter.
"""

import numpy as np

from optlib._kernels.jit import inline
from optlib._kernels.lanes import WIDTH, WORD_VECTOR, WORDS, Lanes, as_floats, as_words, primitive

#: What the counter grows by, for each of eight numbers.
_STEPS = [k * 0x9E3779B97F4A7C15 % 2**64 for k in range(1, WIDTH + 1)]
_steps = primitive(WORDS(), lambda builder: WORD_VECTOR(_STEPS))
_STRIDE = np.uint64(_STEPS[-1])
_MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
_MIX_2 = np.uint64(0x94D049BB133111EB)


@inline
def _words(stream: np.ndarray) -> Lanes:
    z = stream[0] + _steps()
    stream[0] += _STRIDE
    z = (z ^ (z >> 30)) * _MIX_1
    z = (z ^ (z >> 27)) * _MIX_2
    return z ^ (z >> 31)


@inline
def _fraction_of_32_bits(bits: Lanes) -> Lanes:
    # In numbers just above 2²⁰, the last bit is worth 2⁻³².
    return as_floats(bits | as_words(2.0**20)) - 2**20


@inline
def uniform(stream: np.ndarray) -> Lanes:
    """Eight draws from [0, 1), of 52 bits each."""
    return as_floats(_words(stream) >> 12 | as_words(1.0)) - 1


@inline
def uniform_pair(stream: np.ndarray) -> tuple[Lanes, Lanes]:
    """Twice eight draws from [0, 1), of 32 bits each, for the price of eight."""
    z = _words(stream)
    return _fraction_of_32_bits(z >> 32), _fraction_of_32_bits(z & 0xFFFFFFFF)


@inline
def rewind(stream: np.ndarray, draws: int) -> None:
    """Take back so many calls of `uniform` or `uniform_pair`."""
    stream[0] -= np.uint64(draws) * _STRIDE
