"""The ways in which people lay out channels: parts, paths, structs, cells, folders, holes and precisions."""

import shlex
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from channel_files import (
    AXES,
    MATLAB,
    WRITERS,
    assert_reads,
    cells,
    channels,
    compound,
    load,
    rays,
    refusal,
    save,
    structs,
    suggestions,
)

from pipeline.config.compose import compose

NAMED = [kind for kind in WRITERS if not kind.endswith("npy")]
USERS = ("sample", "user", "rx", "tx")
EMPTY = np.zeros((0, 0))


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("place", [0, 1, 3])
def test_parts_on_an_axis(kind, place):
    values = channels(5, 4, 2)
    axes = [*AXES[:place], "Complex", *AXES[place:]]
    path = save(kind, H=np.stack([values.real, values.imag], place))
    assert_reads(values, path, axes=axes)
    assert load(path, axes=axes).corrections == ["parts combined"]


def test_the_axis_of_parts_has_length_two():
    assert "has length 3" in refusal(save(H=np.ones((5, 4, 2, 3))), axes=[*AXES, "complex"])


@pytest.mark.parametrize("kind", NAMED)
def test_parts_in_two_variables(kind):
    values = channels(50, 4, 2)
    path = save(kind, coeff_re=values.real, coeff_im=values.imag, delay=np.ones((50, 3)))
    assert_reads(values, path, ["coeff_re", "coeff_im"])
    assert_reads(values, path, "[coeff_re, coeff_im]")
    assert suggestions(refusal(path)) == [["channel.variable=[coeff_re,coeff_im]"]]
    assert "wrong order" in refusal(path, ["coeff_im", "coeff_re"])
    assert "differ in shape" in refusal(path, ["coeff_re", "delay"])
    assert "two different real arrays" in refusal(path, ["coeff_re", "coeff_re"])
    assert "one name, or two" in refusal(path, ["coeff_re", "coeff_im", "delay"])


@pytest.mark.parametrize("kind", WRITERS)
def test_paths_are_summed(kind):
    values = channels(5, 4, 23, 2)
    path, axes = save(kind, H=values), ["sample", "rx", "PATH", "tx"]
    assert_reads(sum(values[:, :, p] for p in range(23)), path, axes=axes)
    assert load(path, axes=axes).corrections == ["paths summed"]


def test_sionnas_names():
    values = channels(5, 1, 4, 3, 2, 6, 1)
    path, expected = save(H=values), values.sum(5)[:, 0, ..., 0].swapaxes(1, 2)
    for axes in ("batch,rx,rx_ant,tx,tx_ant,paths,time", "batch,bs,num_bs_ant,num_ut,num_ut_ant,path,time"):
        np.testing.assert_allclose(load(path, axes=axes).matrices, expected, rtol=1e-13)


@pytest.mark.parametrize("kind", WRITERS)
def test_users_with_one_antenna(kind):
    values = channels(5, 3, 8)
    assert_reads(values[..., None], save(kind, H=values), axes=["sample", "user", "rx"])


@pytest.mark.parametrize("kind", MATLAB)
def test_struct_arrays_with_different_numbers_of_paths(kind):
    first, second = channels(4, 2, 3), channels(4, 2, seed=1)
    path = save(kind, ch=structs(name=["a", "b", "c"], coeff=[first, EMPTY, second]))
    assert_reads(np.stack([first.sum(2), second]), path, "ch.coeff", ["rx", "tx", "path"])
    assert load(path, axes=["rx", "tx", "path"]).variable == "ch.coeff"
    assert "ch.coeff: (1, 3) struct array" in refusal(path, "ch")


@pytest.mark.parametrize("kind", MATLAB)
def test_structs_in_cells(kind):
    values = channels(3, 4, 2)
    users = [{"loc": np.ones((1, 3)), "channel": matrix} for matrix in values]
    path = save(kind, dataset=cells({"user": cells(*users, EMPTY)}))
    assert_reads(values, path, "dataset.user.channel", ["rx", "tx"])
    path = save(kind, user=cells(*users, {"loc": np.ones((1, 3))}))
    assert "cell {4} lacks this field" in refusal(path, "user.channel", ["rx", "tx"])


@pytest.mark.parametrize("kind", MATLAB)
def test_a_struct_array_does_not_unseat_the_only_plain_variable(kind):
    values = channels(5, 4, 2)
    assert_reads(values, save(kind, H=values, info=structs(position=np.ones((5, 1, 3)))))


@pytest.mark.parametrize("kind", MATLAB)
def test_named_cell_axes_read_like_an_array(kind):
    values = channels(5, 3, 4, 2, 6)
    grid = cells(*values.reshape(15, 4, 2, 6)).reshape(5, 3)
    path = save(kind, C=grid, T=grid.T, nested=cells(*(cells(*drop) for drop in values)))
    expected = values.transpose(0, 4, 1, 2, 3).reshape(30, 3, 4, 2)
    assert_reads(expected, path, "C", "drop,user,rx,tx,subcarrier")
    assert load(path, "C", "drop,user,rx,tx,subcarrier").corrections == ["cell axes named"]
    assert_reads(expected, path, "T", "user,drop,rx,tx,subcarrier")
    assert_reads(expected, path, "nested", "drop,user,rx,tx,subcarrier")
    assert_reads(np.moveaxis(values, 4, 2).reshape(90, 4, 2), path, "C", "drop,time,rx,tx,subcarrier")


@pytest.mark.parametrize("kind", MATLAB)
def test_an_empty_cell_among_users_is_an_invalid_sample(kind):
    values = channels(5, 3, 4, 2)
    grid = cells(*values.reshape(15, 4, 2)).reshape(5, 3)
    grid[1, 2] = EMPTY
    assert "(sample, user) (1, 2)" in refusal(save(kind, C=grid), axes=USERS)
    assert_reads(np.delete(values, 1, 0), kind, axes=USERS, invalid="drop")


@pytest.mark.parametrize("shape", [(1, 5), (5, 1)])
@pytest.mark.parametrize("name", ["C", "s.H"])
def test_names_that_fit_cells_in_two_ways_say_how_to_spell_each(name, shape):
    values = channels(5, 4, 2)
    path = save("v5.mat", C=cells(*values).reshape(shape), s=structs(H=values).reshape(shape))
    columns, users = values[..., None], values[None]
    assert_reads(columns if name == "C" else users, path, name, "user,rx,tx")  # C as in the first release
    (doubt,) = load(path, name, "user,rx,tx").doubts
    spellings = [quoted.removeprefix("channel.axes=") for quoted in doubt.split('"') if "axes=" in quoted]
    for expected, axes in zip((columns, users), spellings, strict=True):
        assert_reads(expected, path, name, axes)
        assert load(path, name, axes).doubts == []


def test_cell_axes_that_cannot_be_named_are_refused():
    grid = cells(*channels(6, 4, 2)).reshape(2, 3)
    path = save("v5.mat", C=grid, s=structs(H=grid.ravel()).reshape(2, 3))
    assert "do not fit cells" in refusal(path, "C", "path,rx,tx")
    assert "do not fit cells" in refusal(path, "C", "sample,path,rx,tx")
    assert "do not fit cells" in refusal(path, "s.H", "user,rx,tx")


def write_drops(pieces):
    Path("drops").mkdir()
    for number, piece in enumerate(pieces, 1):
        scipy.io.savemat(f"drops/drop{number}.mat", {"H": piece})


def test_a_folder_or_pattern_is_pooled_in_natural_order():
    values = channels(30, 4, 2)
    write_drops(np.array_split(values, 12))
    Path("drops/README.txt").write_text("notes", "utf-8")
    Path("drops/._drop1.mat").write_text("left by macOS", "utf-8")
    for path in ("drops", "drops/", "drops/*.mat", "**/drop*.mat"):
        assert_reads(values, path)
    assert_reads(values[:6], "drops/drop[12].mat")
    assert "matches no file" in refusal("drops/*.npy")

    before = load("drops").sha256
    Path("drops/drop12.mat").rename("drops/drop13.mat")
    assert load("drops").sha256 == before
    Path("drops/drop13.mat").rename("drops/drop0.mat")
    assert load("drops").sha256 != before


def test_a_file_that_is_unlike_the_others_is_named():
    write_drops(channels(3, 5, 4, 2))
    for variables in ({"H": channels(5, 3, 2)}, {"G": channels(5, 4, 2)}):
        scipy.io.savemat("drops/drop2.mat", variables)
        assert "drop2.mat" in refusal("drops")


def test_one_matrix_in_each_file_is_not_taken_for_columns():
    values = channels(3, 4, 2)
    write_drops(values)
    assert_reads(values, "drops", axes="rx,tx")
    assert "two ways" in refusal("drops")
    assert "files are always samples" in refusal("drops", axes="user,rx,tx")


def test_invalid_samples_are_dropped_on_request_and_counted():
    values = channels(6, 3, 4, 2)
    holes = values.copy()
    holes[1, 2], holes[4, 0, 0, 0] = 0, np.inf
    assert "channel.invalid=drop" in refusal(save(H=holes), axes=USERS)
    data = load(save(H=holes), None, USERS, "mean", invalid="drop")
    assert data.n_dropped == 2
    assert (
        data.matrices.tobytes() == load(save(H=values[[0, 2, 3, 5]]), None, USERS, "mean").matrices.tobytes()
    )
    assert "No sample is valid" in refusal(save(H=np.zeros((5, 4, 2))), invalid="drop")


def test_listed_antennas_are_taken_before_samples_are_checked():
    values = channels(5, 4, 3)
    values[:, 1] = np.nan
    path = save(H=values)
    assert_reads(values[:, [3, 0, 2]][..., [2, 0]], path, rx_antennas=[3, 0, 2], tx_antennas=[2, 0])
    assert "from 0 to 3" in refusal(path, rx_antennas=[0, 4])


@pytest.mark.parametrize(
    ("dtype", "fill", "attribute"),
    [
        ("f4", 9.969209968386869e36, None),
        ("i2", -32767, None),
        ("f4", -999.9, "_FillValue"),
        ("i2", -1, "missing_value"),
    ],
)
@pytest.mark.parametrize("parts", ["axis", "compound"])
def test_netcdf_fill_values_are_no_data(dtype, fill, attribute, parts):
    values = np.random.default_rng(0).integers(1, 100, (5, 4, 2, 2)).astype(dtype)
    expected = np.delete(values[..., 0] + 1j * values[..., 1], 3, 0)
    values[3] = fill
    axes = [*AXES, "complex"]
    if parts == "compound":
        values, axes = values.view([("re", dtype), ("im", dtype)])[..., 0], AXES
    with h5py.File("h.nc", "w") as file:
        file.create_dataset("H", data=values, fillvalue=None if attribute else values[3].flat[0])
        if attribute:
            file["H"].attrs[attribute] = [fill]
        file.create_dataset("rx", (4,), "f4").make_scale(
            "This is a netCDF dimension but not a netCDF variable."
        )
    assert "in 1 of 5 matrices: sample 3" in refusal("h.nc", axes=axes)
    assert_reads(expected, "h.nc", axes=axes, invalid="drop")


def test_packed_netcdf_numbers_are_unpacked():
    packed = np.arange(40, dtype="i2").reshape(5, 4, 2)
    with h5py.File(save("plain.h5", H=packed), "a") as file:
        file["H"].attrs.update(scale_factor=0.25, add_offset=-3.0, _FillValue=np.int16(0))
    assert_reads(packed / 4 - 3, "plain.h5")
    assert load("plain.h5").corrections == ["values unpacked"]


def ranks(matrices):
    return np.linalg.matrix_rank(matrices, rtol=1e-13)


@pytest.mark.parametrize(
    "storage", ["complex64", "widened", "axis", "variables", "compound", "paths", "half"]
)
def test_rounding_is_not_rank_however_it_is_stored(storage):
    paths = rays(60, 3)
    exact, single = paths.sum(1), paths.sum(1).astype("c8")
    parts = np.stack([single.real, single.imag])
    variables, axes = {
        "complex64": ({"H": single}, AXES),
        "widened": ({"H": single.astype(complex)}, AXES),
        "axis": ({"H": parts}, ["complex", *AXES]),
        "variables": ({"re": single.real, "im": single.imag}, AXES),
        "compound": ({"H": compound(single)}, AXES),
        "paths": ({"H": paths.astype("c8")}, ["sample", "path", "rx", "tx"]),
        "half": ({"H": parts.astype("f2")}, ["complex", *AXES]),
    }[storage]
    data = load(save(**variables), list(variables), axes)
    assert "rounding rank removed" in data.corrections
    assert ranks(data.matrices).max() == np.median(ranks(data.matrices)) == 3
    np.testing.assert_allclose(data.matrices, exact, atol=2e-2 if storage == "half" else 1e-5)


def test_paths_that_cancel_leave_their_rounding_behind():
    ray = rays(20, 1)
    paths = np.concatenate([ray, -0.9999 * ray], axis=1).astype("c8")
    assert set(ranks(load(save(H=paths), axes="sample,path,rx,tx").matrices)) == {1}


@pytest.mark.parametrize("dtype", ["c8", "c16"])
def test_a_rank_that_is_right_already_is_no_correction(dtype):
    values = channels(20, 4, 3).astype(dtype)
    values[:10, :, 2] = 0
    assert_reads(values, save(H=values))
    assert load("plain.npz").corrections == []


def test_the_reading_is_described():
    values = rays(40, 3).sum(1).reshape(10, 4, 12, 8)
    values /= np.sqrt(np.mean(abs(values) ** 2, axis=(2, 3), keepdims=True))
    values[:, 0] *= 10
    values[9, 1] = 0
    assert load(save(H=values.astype("c8")), axes=USERS, invalid="drop").describe() == (
        "Read H as [sample,user,rx,tx]: 9 samples of 4 users, 12 rx × 8 tx; 1 invalid dropped.\n"
        "Single precision; typical rank 3; as simulated, 90 % of the matrices have a power per entry from "
        "+0.0 to +20.0 dB."
    )


@pytest.mark.parametrize("kind", NAMED)
def test_a_pattern_pools_one_array_per_link_in_natural_order(kind):
    values = channels(12, 4, 2)
    links = {f"h_{number}": values[number] for number in reversed(range(12))}
    path = save(kind, **links, noise=np.ones((4, 2)))
    assert_reads(values, path, "h_*", "rx,tx")
    assert_reads(values, path, "h_*", "link,rx,tx")
    assert_reads(values[None], path, "h_*", "user,rx,tx")
    assert "'g_*' is not an array" in refusal(path, "g_*")
    assert "differ in their numbers" in refusal(save(kind, **links, h_12=channels(3, 2)), "h_*", "rx,tx")
    assert "h_on is" in refusal(save(kind, **links, h_on=np.ones((4, 2), bool)), "h_*", "rx,tx")


@pytest.mark.parametrize("kind", MATLAB)
def test_a_pattern_pools_the_fields_of_a_struct(kind):
    values = channels(3, 4, 2)
    assert_reads(values, save(kind, s=dict(zip("abc", values, strict=True))), "s.*", "rx,tx")


def test_patterns_for_two_parts_must_pair_up():
    values, pair = channels(12, 4, 2), ["channel_*/coeff_re", "channel_*/coeff_im"]
    arrays = {f"channel_{i}/coeff_re": h.real for i, h in enumerate(values)}
    arrays |= {f"channel_{i}/coeff_im": h.imag for i, h in enumerate(values)}
    assert_reads(values, save("plain.h5", **arrays), pair, "rx,tx")
    del arrays["channel_3/coeff_re"], arrays["channel_5/coeff_im"]
    assert "do not pair up" in refusal(save("plain.h5", **arrays), pair, "rx,tx")


@pytest.mark.parametrize("kind", ["v5.mat", "v7.mat", "v73.mat"])
def test_subscripts_pick_cells_and_structs_as_in_matlab(kind):
    values = channels(3, 2, 4, 2)
    flat = values.reshape(6, 4, 2)
    stations = [{"user": cells(*({"channel": h} for h in users))} for users in (flat[:2], flat[2:])]
    path = save(
        kind,
        C=cells(*flat).reshape(3, 2),
        ch=structs(coeff=flat, name=list("abcdef")).reshape(3, 2),
        dataset=cells(*stations),
        mixed=cells("text", flat),
        nested=cells(*(cells(*row) for row in values)),
        s={"H": flat},
    )
    for name, expected in {
        "C{:,2}": values[:, 1],
        "C{3,:}": values[2],
        "C{2}": values[1, :1],
        "ch(:,2).coeff": values[:, 1],
        "ch(4).coeff": values[0, 1:],
        "dataset{2}.user.channel": flat[2:],
        "dataset.user{2}.channel": flat[[1, 3]],
        "nested{3}{1}": values[2, :1],
        "nested{:}{2}": values[:, 1],
    }.items():
        assert_reads(expected, path, name, "rx,tx")
        assert load(path, name, "rx,tx").variable == name
    assert_reads(flat, path, "mixed{2}")
    assert_reads(flat, path, "s(1).H")
    for name in ("C{0}", "C{7}", "C{4,1}", "C{1,1,1}", "C{x}", "C{}", "s(2).H"):
        assert "selects nothing" in refusal(path, name)
    assert "is not an array" in refusal(path, "s.H(1)")


@pytest.mark.parametrize("kind", MATLAB)
def test_several_base_stations_get_a_notice_that_picks_one(kind):
    values = channels(2, 3, 4, 2)
    stations = cells(*({"user": cells(*({"channel": h} for h in users))} for users in values))
    grid = structs(coeff=values.swapaxes(0, 1).reshape(6, 4, 2)).reshape(3, 2)
    path = save(kind, dataset=stations, ch=grid, wrapped=cells(stations))
    for name in ("dataset.user.channel", "ch.coeff", "wrapped.user.channel"):
        assert_reads(values.reshape(6, 4, 2), path, name, "rx,tx")
        (doubt,) = load(path, name, "rx,tx").doubts
        assert "different stations" in doubt
        picked = typed_variable(doubt)
        assert_reads(values[0], path, picked, "rx,tx")
        assert load(path, picked, "rx,tx").doubts == []
    assert load(path, "ch.coeff", "sample,sample,rx,tx").doubts == []


@pytest.mark.parametrize("axes", [None, "rx,tx"])
def test_cells_of_different_sizes_say_how_to_pick_one(axes):
    path = save("v5.mat", H=cells(*(channels(n, 4) for n in (16, 32, 64))))
    message = refusal(path, axes=axes)
    assert "(16, 4) complex double; (32, 4) complex double; (64, 4)" in message
    assert "channel.axes=" not in message
    (line,) = (line for line in message.splitlines() if "sizes differ" in line)
    assert_reads(channels(1, 16, 4), path, typed_variable(line), "rx,tx")


def typed_variable(text):
    """What the reader gets if the argument at the end of a text is pasted into a shell."""
    return compose(["channel=file", *shlex.split(text.rpartition("type ")[2])])["channel"]["variable"]
