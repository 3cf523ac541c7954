"""The compiled kernels check no index, so every public function must refuse shapes that do not fit."""

import inspect
from typing import NamedTuple

import numpy as np
import pytest
from helpers import gaussian, psk

import anoncore

CASES = 300  # for each function
CODE = anoncore.LDPC(12, 24)
FIXED = {"k": CODE.k, "n": CODE.n}
MAY_BE_EMPTY = ("slot", "alias", "row")


class Contract(NamedTuple):
    """The axes of a function's arrays and of its result after their batch, as its docstring gives them."""

    call: object
    arrays: dict[str, str]
    result: str


BLOCK = {"channel": "rx tx", "alias_channels": "alias rx tx", "symbols": "stream slot"}
CONTRACTS = {
    "design_precoder": Contract(
        lambda **arrays: anoncore.design_precoder(**arrays).signal,
        BLOCK | {"combiner": "stream rx"},
        "tx slot",
    ),
    "design_symmetric": Contract(lambda **arrays: anoncore.design_symmetric(**arrays).margin, BLOCK, "slot"),
    "maximise_margin": Contract(
        lambda gain, symbols, limit: anoncore.maximise_margin(gain, symbols, [limit]).signal,
        {"gain": "stream tx", "symbols": "stream slot", "limit": "row tx"},
        "tx slot",
    ),
    "design_group": Contract(
        lambda **arrays: anoncore.design_group(**arrays, n_streams=1).beams[..., 0],
        {"channel": "rx tx", "alias_channels": "alias rx tx"},
        "rx",
    ),
    "receive_group": Contract(
        lambda **arrays: anoncore.receive_group(**arrays, n_streams=1).symbols[..., 0, :],
        {"received": "rx slot", "group_channels": "group member rx tx"},
        "slot",
    ),
    "glrt_statistics": Contract(
        anoncore.glrt_statistics,
        {
            "received": "rx slot",
            "channels": "user rx tx",
            "symbols": "stream slot",
            "noise_variances": "user",
        },
        "user",
    ),
    "kld": Contract(
        lambda **arrays: anoncore.kld(**arrays, n_streams=1, sender_variance=1, alias_variance=2),
        {"noiseless": "rx slot", "alias_channel": "rx tx"},
        "",
    ),
    "post_combining_sdr": Contract(
        lambda **arrays: anoncore.post_combining_sdr(**arrays, n_streams=1, noise_variance=1)[..., 0, :],
        {"channel": "rx tx", "signal": "tx slot"},
        "slot",
    ),
    "LDPC.encode": Contract(CODE.encode, {"bits": "k"}, "n"),
    "LDPC.decode": Contract(CODE.decode, {"llr": "n"}, "k"),
}
# These take arrays of any shape or none, and call no kernel.
SHAPELESS = {"constellation", "demodulate", "e_const", "guaranteed_sdr", "pair_limit", "pegc_matrix"}


def test_every_public_function_is_covered():
    functions = {name for name in anoncore.__all__ if inspect.isfunction(getattr(anoncore, name))}
    assert functions == SHAPELESS | {name for name in CONTRACTS if "." not in name}


def right_shapes(rng, contract):
    """Sizes at which every function has an answer."""
    sizes = {name: int(rng.integers(1, 4)) for name in ("user", "group", "slot", "row")} | FIXED
    sizes |= {"rx": int(rng.integers(4, 7)), "stream": int(rng.integers(1, 3)), "alias": 1, "member": 2}
    sizes["tx"] = sizes["rx"] + int(rng.integers(-1, 2))
    batch = [(), (2,), (3, 1)][rng.integers(3)]
    return {name: [*batch, *map(sizes.get, axes.split())] for name, axes in contract.arrays.items()}


def spoil(rng, shape):
    """Resize, drop, add or swap an axis, in place."""
    place, other = rng.integers(max(1, len(shape)), size=2)
    match rng.integers(4) if shape else 2:
        case 0:
            shape[place] = int(rng.choice([0, 1, shape[place] + 1, max(0, shape[place] - 1), 40]))
        case 1:
            del shape[place]
        case 2:
            shape.insert(place, int(rng.integers(1, 4)))
        case 3:
            shape[place], shape[other] = shape[other], shape[place]


def documented_result(contract, shapes):
    """Its shape, or None if these shapes break the contract."""
    sizes, batches = dict(FIXED), []
    for name, shape in shapes.items():
        axes = contract.arrays[name].split()
        if name == "noise_variances" and shape[-1:] in ([], [1]):  # One level may serve all users.
            batches.append(shape[:-1])
            continue
        if len(shape) < len(axes):
            return None
        batches.append(shape[: -len(axes)])
        for axis, size in zip(axes, shape[-len(axes) :], strict=True):
            if sizes.setdefault(axis, size) != size or (size == 0 and axis not in MAY_BE_EMPTY):
                return None
    try:
        return (*np.broadcast_shapes(*map(tuple, batches)), *map(sizes.get, contract.result.split()))
    except ValueError:
        return None


def filled(rng, name, shape):
    """Values that are valid in themselves, so that only the shape can be at fault."""
    if name in ("noise_variances", "llr", "bits"):
        return np.ones(shape)
    return np.asarray((psk if name == "symbols" else gaussian)(rng, *shape))


@pytest.mark.parametrize("name", CONTRACTS)
def test_wrong_shapes_are_refused_by_name_and_right_ones_give_the_documented_shape(rng, name):
    contract, n_refused, n_answered = CONTRACTS[name], 0, 0
    for case in range(CASES):
        shapes = right_shapes(rng, contract)
        for _ in range(case % 3):
            spoil(rng, shapes[rng.choice(list(shapes))])
        arrays = {name: filled(rng, name, shape) for name, shape in shapes.items()}
        expected = documented_result(contract, shapes)
        if expected is None:
            with pytest.raises(ValueError, match="|".join(shapes)):
                contract.call(**arrays)
            n_refused += 1
            continue
        try:
            result = contract.call(**arrays)
        except ValueError as error:  # The shapes fit, but the model has no answer at these sizes.
            assert case % 3, shapes
            assert any(word in str(error) for word in ("streams", "intersection", "block_length")), shapes
        else:
            assert result.shape == expected, shapes
            assert np.isfinite(result).all(), shapes
            n_answered += 1
    assert min(n_refused, n_answered) > CASES / 5


def test_kld_refuses_an_alias_with_other_antennas(rng):
    with pytest.raises(
        ValueError, match=r"alias_channel holds \(10, 8\) .* noiseless \(12, 30\).* same n_rx"
    ):
        anoncore.kld(
            gaussian(rng, 12, 30), gaussian(rng, 10, 8), n_streams=4, sender_variance=1, alias_variance=1
        )


@pytest.mark.parametrize(
    "change", [{"n_streams": 0}, {"sender_variance": -1}, {"alias_variance": [1, np.nan]}], ids=str
)
def test_kld_names_a_size_or_variance_that_is_not_positive(rng, change):
    good = {"n_streams": 4, "sender_variance": 1, "alias_variance": 1}
    with pytest.raises(ValueError, match=f"{next(iter(change))} must be positive"):
        anoncore.kld(gaussian(rng, 12, 30), gaussian(rng, 12, 8), **good | change)
