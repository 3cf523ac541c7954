"""A codeword in a block, with LDPC and with codes of a user's own."""

import itertools
import re
import runpy
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOT

import anoncore
from anoncore.coding.framing import frame
from anoncore.coding.ldpc import LDPC
from anoncore.contract import ContractError
from anoncore.signals.modulation import ORDERS
from anoncore.station.soft import decode_messages

Convolutional = runpy.run_path(str(ROOT / "examples/convolutional.py"))["Convolutional"]


def round_trip(framing, rng, count=3):
    messages = rng.integers(0, 2, (count, framing.k))
    outputs = anoncore.constellation(framing.modulation)[framing.encode(messages)]
    for steady in (True, False):
        np.testing.assert_array_equal(decode_messages(framing, outputs, steady=steady), messages)


@pytest.mark.parametrize("modulation", ORDERS)
@pytest.mark.parametrize("code", [LDPC, Convolutional])
@pytest.mark.parametrize("rate", [0.25, 0.5, 0.75])
def test_messages_come_back(modulation, code, rate, rng):
    round_trip(frame(code, rate, modulation, 3, 31), rng)


def test_an_empty_batch_passes(rng):
    round_trip(frame(LDPC, 0.5, "16qam", 4, 30), rng, count=0)


def test_a_code_is_built_once():
    built = []

    def make(k, n):
        built.append((k, n))
        return LDPC(k, n)

    assert frame(make, 0.5, "8psk", 3, 5) is frame(make, 0.5, "8psk", 3, 5)
    assert built == [(23, 45)]


@pytest.mark.parametrize(
    ("rate", "modulation", "n_streams", "length", "advice"),
    [
        (0.1, "qpsk", 4, 30, {"code_rate": 0.2}),
        (1, "qpsk", 4, 30, {"code_rate": 0.95}),
        (0.5, "bpsk", 2, 4, {"block_length": 12}),
        (0.5, "qpsk", 2, 5, {"code_rate": 0.6, "block_length": 6}),
        (0.5, "bpsk", 1, 20_011, {"block_length": 20_010}),  # A prime splits into no equal codewords.
        (0.95, "qpsk", 1, 30, {"code_rate": 0.92}),
    ],
)
def test_a_refusal_names_the_nearest_that_works(rate, modulation, n_streams, length, advice, rng):
    with pytest.raises(ValueError, match=f"code_rate {rate} gives") as refusal:
        frame(LDPC, rate, modulation, n_streams, length)
    given = {key: float(value) for key, value in re.findall(r"nearest (\w+) is ([\d.]+)", str(refusal.value))}
    assert advice.items() <= given.items()
    for key, value in given.items():
        its_rate, its_length = (value, length) if key == "code_rate" else (rate, int(value))
        round_trip(frame(LDPC, its_rate, modulation, n_streams, its_length), rng)


@pytest.mark.parametrize(("rate", "length"), [(0.1, 4), (0.99, 4), (0.1, 100_000)])
def test_where_both_must_change_the_refusal_names_a_pair(rate, length, rng):
    with pytest.raises(ValueError, match="Both must change") as refusal:
        frame(LDPC, rate, "bpsk", 1, length)
    its_rate, its_length = re.findall(r"([\d.]+) works with block_length (\d+)", str(refusal.value))[0]
    round_trip(frame(LDPC, float(its_rate), "bpsk", 1, int(its_length)), rng)


def plug_in(**methods):
    def make(k, n):
        return SimpleNamespace(**{"encode": LDPC(k, n).encode, "decode": LDPC(k, n).decode} | methods)

    return make


@pytest.mark.parametrize(
    ("methods", "error", "words"),
    [
        ({"decode": None}, ContractError, "methods encode and decode"),
        ({"encode": lambda bits: bits}, ContractError, r"must return \(3, 240\)"),
        ({"encode": lambda bits: 1 - 2 * np.tile(bits, 2)}, ContractError, "other than 0 and 1"),
        ({"decode": lambda llr: llr[:, :120]}, ContractError, "other than 0 and 1"),
        ({"decode": lambda llr: llr[:, :120] * np.nan}, ContractError, "other than 0 and 1"),
        ({"decode": lambda llr: llr < 0}, ContractError, r"must return \(3, 120\)"),
        ({"decode": lambda llr: None}, ContractError, "NoneType"),
        ({"encode": lambda bits: bits.fill(0)}, ValueError, "read-only"),
        ({"decode": lambda llr: llr.fill(0)}, ValueError, "read-only"),
    ],
)
def test_a_plug_in_is_held_to_its_contract(methods, error, words, rng):
    with pytest.raises(error, match=words):
        round_trip(frame(plug_in(**methods), 0.5, "qpsk", 4, 30), rng)


def test_a_plug_in_may_answer_in_booleans_or_floats(rng):
    repetition = plug_in(
        encode=lambda bits: np.tile(bits, 2) * 1.0, decode=lambda llr: llr[:, :120] + llr[:, 120:] < 0
    )
    round_trip(frame(repetition, 0.5, "qpsk", 4, 30), rng)


def test_a_plug_in_gets_no_empty_message():
    with pytest.raises(ValueError, match="from 1 to 240"):
        frame(Convolutional, 0.001, "qpsk", 4, 30)


@pytest.mark.parametrize("n", [20, 28, 40])
def test_the_example_finds_the_most_likely_message(n, rng):
    code, llr = Convolutional(8, n), rng.normal(size=(50, n))
    messages = np.array(list(itertools.product((0, 1), repeat=8)))
    np.testing.assert_array_equal(code.decode(llr), messages[(llr @ code.encode(messages).T).argmin(1)])


def test_the_example_is_the_code_of_the_textbooks():
    response = Convolutional(1, 14).encode(np.ones((1, 1), int)).reshape(7, 2).T
    assert ["".join(map(str, row)) for row in response] == ["1011011", "1111001"]
