"""The 5G LDPC code, against Sionna's codewords and a literal decoder."""

import hashlib
import pickle
from pathlib import Path

import numpy as np
import pytest

from anoncore.coding import graph
from anoncore.coding.ldpc import ITERATIONS, LDPC

RECORDED = np.loadtxt(Path(__file__).with_name("sionna_words.csv"), str, delimiter=",", skiprows=2)


def message(k, n):
    return np.unpackbits(np.frombuffer(hashlib.shake_128(f"{k},{n}".encode()).digest(k), np.uint8))[:k]


def noisy(code, count, ebn0_db, rng):
    bits, variance = rng.integers(0, 2, (count, code.k)), code.n / (2 * code.k * 10 ** (ebn0_db / 10))
    return bits, 2 / variance * (1 - 2 * code.encode(bits) + rng.normal(0, variance**0.5, (count, code.n)))


def test_codewords_are_sionnas_for_every_lifting_set_of_both_graphs():
    seen = set()
    for *sizes, digest in RECORDED:
        k, n, number, size = map(int, sizes)
        word = "".join(map(str, LDPC(k, n).encode(message(k, n))))
        assert (graph.base_graph(k, n), graph.lifting_size(k, n)) == (number, size)
        assert hashlib.sha256(word.encode()).hexdigest().startswith(digest), (k, n)
        seen.add((number, size // (size & -size)))
    assert seen == {(number, odd) for number in (1, 2) for odd in range(1, 16, 2)}


def literal_decode(k, n, llr):
    """The tanh rule, check by check. Returns the message and whether all checks hold."""
    lifted = graph.lift(k, n)
    checks = [check[check != graph.FILLER] for row in lifted.checks for check in row.T]
    beliefs, messages = np.zeros(lifted.n_bits), [np.zeros(len(check)) for check in checks]
    beliefs[lifted.sent] = llr
    for _ in range(ITERATIONS):
        for check, sent in zip(checks, messages, strict=True):
            incoming = beliefs[check] - sent
            others = np.where(np.eye(len(check)), np.tanh(10), np.tanh(incoming / 2))
            sent[:] = 2 * np.arctanh(others.prod(1))
            beliefs[check] = incoming + sent
        if not any((beliefs[check] < 0).sum() % 2 for check in checks):
            return beliefs[:k] < 0, True
    return beliefs[:k] < 0, False


def test_the_decoder_is_belief_propagation(rng):
    code = LDPC(30, 61)
    _, llr = noisy(code, 40, 1.5, rng)
    expected, converged = map(np.array, zip(*(literal_decode(30, 61, word) for word in llr), strict=True))
    assert 0 < converged.sum() < len(llr)
    np.testing.assert_array_equal(code.decode(llr), expected)


@pytest.mark.parametrize(
    ("k", "n", "ebn0_db", "count", "sionna"),
    [(120, 240, 2.5, 4000, 124 / 6000), (800, 1000, 2.75, 300, 206 / 768), (4224, 8448, 1.0, 20, 41 / 96)],
)
def test_it_errs_no_more_often_than_sionnas_decoder(k, n, ebn0_db, count, sionna, rng):
    bits, llr = noisy(code := LDPC(k, n), count, ebn0_db, rng)
    assert (code.decode(llr) != bits).any(1).mean() < sionna  # as benchmarks/ldpc.py measured it


def test_a_word_decodes_alike_in_any_batch_even_if_it_fails(rng):
    bits, llr = noisy(code := LDPC(120, 240), 70, 1.0, rng)
    llr[::9] = np.where(rng.random((8, 240)) < 0.5, np.inf, -np.inf)
    together, order = code.decode(llr), rng.permutation(70)
    assert 0.2 < (together != bits).any(1).mean() < 0.8
    np.testing.assert_array_equal(together, [code.decode(word) for word in llr])
    np.testing.assert_array_equal(together[order], code.decode(llr[order]))


@pytest.mark.parametrize(("k", "n"), [(12, 60), (120, 240), (228, 240), (3840, 19200), (4000, 12000)])
@pytest.mark.parametrize("size", [3, 40, 1e300, np.inf])
def test_noiseless_words_decode_at_any_confidence(k, n, size, rng):
    code, bits = LDPC(k, n), rng.integers(0, 2, (2, k))
    np.testing.assert_array_equal(code.decode(np.where(code.encode(bits), -size, size)), bits)


def test_zeros_are_erasures(rng):
    code, bits = LDPC(120, 240), rng.integers(0, 2, (20, 120))
    llr = np.where(code.encode(bits), -np.inf, np.inf)
    llr[:, ::4] = 0
    np.testing.assert_array_equal(code.decode(llr), bits)
    assert not code.decode(np.zeros(240)).any()


def test_any_batch_shape_and_type_is_taken_and_left_unchanged(rng):
    code, bits = LDPC(np.int64(20), 50.0), rng.integers(0, 2, (2, 3, 20))
    words = code.encode(bits)
    for kind in (bool, np.uint8, np.float32):
        np.testing.assert_array_equal(code.encode(np.asfortranarray(bits.astype(kind))), words)
    for kind in (np.int16, np.float32, np.float64):
        llr = (200 - 400 * words).astype(kind)
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(code)).decode(llr), bits)
        assert (abs(llr) == 200).all()
    assert code.encode(np.zeros((0, 20))).shape == (0, 50)
    assert code.decode(np.zeros((3, 0, 50))).shape == (3, 0, 20)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: LDPC(11, 22), "nearest k for this n is 12"),
        (lambda: LDPC(47, 240), "nearest k for this n is 48"),
        (lambda: LDPC(229, 240), "nearest k for this n is 228"),
        (lambda: LDPC(8449, 17000), "nearest k for this n is 8448"),
        (lambda: LDPC(3825, 11476), "nearest k for this n is 3824"),
        (lambda: LDPC(12, 0), "no LDPC code"),
        (lambda: LDPC(120.5, 240), "k must be a whole number"),
        (lambda: LDPC(120, "240"), "n must be a whole number"),
        (lambda: LDPC(12, 24).encode(np.zeros(13)), r"shape \(..., 12\)"),
        (lambda: LDPC(12, 24).encode(np.full(12, -1)), "0 or 1"),
        (lambda: LDPC(12, 24).decode(0.0), r"shape \(..., 24\)"),
        (lambda: LDPC(12, 24).decode(np.zeros(24, complex)), "real numbers"),
        (lambda: LDPC(12, 24).decode([np.nan] + [np.inf] * 23), "NaN"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()
