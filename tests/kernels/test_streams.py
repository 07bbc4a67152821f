import numpy as np
import pytest
from scipy import stats

from simbench.kernels import streams

# Random123's known answers for Philox4x32-10: counter, key, output.
VECTORS = [
    ([0] * 4, [0] * 2, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
    ([0xFFFFFFFF] * 4, [0xFFFFFFFF] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
    (
        [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
        [0xA4093822, 0x299F31D0],
        [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
    ),
]


def packed(words):
    return np.array(words, "<u4").view("<u8")


@pytest.mark.parametrize(("counter", "key", "output"), VECTORS)
def test_philox_gives_the_published_vectors(counter, key, output):
    position, replicate = packed(counter)
    assert list(streams.philox(packed(key)[0], replicate, position)) == packed(output).tolist()


@pytest.mark.parametrize("size", [1, 2, 7, 200, 201])
def test_the_vectorised_fill_is_the_scalar_generator(size):
    (stream,), out = streams.new_streams(2**63 + 5, 11, 1), np.empty(size)
    streams.fill_uniform(stream, out)
    blocks = [streams.philox(stream[0], stream[1], np.uint64(k)) for k in range((size + 1) // 2)]
    words = (
        [b[0] for b in blocks[: size // 2]]
        + [b[1] for b in blocks[: size // 2]]
        + [blocks[-1][0]] * (size % 2)
    )
    assert out.tolist() == [((word >> 12) * 2 + 1) / 2**53 for word in words]
    assert stream[streams.POSITION] == len(blocks)


@pytest.mark.parametrize("width", [1, 3, 1001])
def test_normals_are_normal_and_uncorrelated(width):
    out = np.empty((200_000 // width, width))
    streams.normal_rows(streams.new_streams(3, 0, len(out)), out)
    flat = out.ravel()
    assert stats.kstest(flat, "norm").pvalue > 0.001
    for lag in (1, max(width // 2, 1), width):  # neighbours, Box-Muller partners, replicates
        assert abs(np.corrcoef(flat[lag:] ** 2, flat[:-lag] ** 2)[0, 1]) < 4 / np.sqrt(flat.size)


@pytest.mark.parametrize("shape", [1e-3, 0.3, 1.0, 2.5, 1e6])
def test_log_gamma_draws(shape):
    out = np.empty(100_000)
    streams.fill_log_gamma(streams.new_streams(4, 0, 1)[0], shape, out, streams.sampler_work())
    assert stats.kstest(out, stats.loggamma(shape).cdf).pvalue > 0.001


@pytest.mark.parametrize("s", [0.25, 1.0, 3.0, 50.0])
def test_generalized_normal_draws(s):
    out = np.empty((300, 333))
    streams.generalized_normal_rows(streams.new_streams(5, 0, 300), s, np.log(2), out, streams.sampler_work())
    assert stats.kstest(out.ravel(), stats.gennorm(s, scale=2).cdf).pvalue > 0.001
