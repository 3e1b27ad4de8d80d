import numpy as np
import pytest

from treedy.kernels.sorting import falling_order, sorted_words


@pytest.mark.parametrize("size", [0, 1, 2, 50_000])
def test_sorts_agree_with_numpy(size):
    random = np.random.default_rng(size)
    words = random.integers(2**64, size=size, dtype=np.uint64)
    assert np.array_equal(sorted_words(words.copy()), np.sort(words))
    awkward = random.choice([0.0, -0.0, -np.inf, 5e-324, -5e-324, 1.0, np.nextafter(1, 2), -1e15], size)
    values = np.where(random.random(size) < 0.5, awkward, random.normal(0, 1000, size))
    assert np.array_equal(falling_order(values), np.argsort(-values, kind="stable"))
