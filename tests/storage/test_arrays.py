"""Arrays come back from a file bit for bit."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from saved_files import _array

from paastats._storage.arrays import ArrayReader, ArrayWriter
from paastats._storage.budget import Budget

DTYPES = ["<f8", ">f8", "<f4", "<f2", "<i8", ">i4", "<u2", "|i1", "|b1"]
SHAPES = [(), (0,), (0, 3), (7,), (3000,), (12, 400), (1, 5000), (9, 10, 30)]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.sampled_from(DTYPES), st.sampled_from(SHAPES), st.booleans(), st.integers(0, 99))
def test_any_bits_survive(dtype, shape, is_transposed, seed):
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    bits = np.random.default_rng(seed).integers(2 if dtype == "|b1" else 256, size=size)
    array = bits.astype(np.uint8).view(dtype).reshape(shape)
    array = array.T if is_transposed else array
    write = ArrayWriter()
    write(np.arange(3))  # so that it does not start at 0
    node, content = write(array), b"".join(write.pieces())
    [where] = node.values()
    for read in (ArrayReader(content, Budget(1e8))(*where), _array(node, content)):
        assert read.shape == array.shape
        assert read.astype(dtype).tobytes() == array.tobytes()


def test_equal_arrays_are_written_once():
    write = ArrayWriter()
    nodes = [write(np.arange(1000.0)), write(np.arange(1000.0)), write(np.arange(1000))]
    assert nodes[0] == nodes[1] != nodes[2]
    assert write.size == 16000
