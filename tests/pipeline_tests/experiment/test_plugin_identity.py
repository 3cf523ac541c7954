"""A plug-in's identity covers what it depends on, so that trials of different code are never added."""

import functools
import hashlib
import importlib
import json
import linecache
import os
import pickle
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
from helpers import assert_same, run

import pipeline
from pipeline.plugins import loading as plugins
from pipeline.released.changes import changes

ZF = """
import numpy as np
import anoncore

def zf(link, share):
    w = np.linalg.pinv(link.combiner @ link.channel)
    return anoncore.Transmission(weights=share * w / np.linalg.norm(w, axis=(1, 2), keepdims=True))
"""
SMALL = {"precoder": "x", "n_users": 2, "n_rx": 3, "n_tx": 2, "n_streams": 1, "snr_db": 3}


def write(**modules):
    for name, text in modules.items():
        path = Path(*name.split("_in_")[::-1]).with_suffix(".py")
        path.parent.mkdir(exist_ok=True)
        path.write_text(textwrap.dedent(text), "utf-8")


def sweep(output, target="mine.f", trials=8, **options):
    return run(output, trials=trials, params=SMALL, precoders={"x": {"_target_": target, **options}})


@functools.cache
def errors_at(share):
    write(reference=ZF)
    return sweep(f"reference-{share}.zarr", "reference.zf", share=share)["n_symbol_errors"].item()


def digest(target):
    return plugins.content_hash(plugins.locate("x", target))


@pytest.fixture
def cell(monkeypatch):
    """Runs text as a notebook's cell: in a `__main__` without a file, with its lines in `linecache`."""
    main = ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", main)
    sys.path.append(os.getcwd())

    def execute(text):
        text = textwrap.dedent(text)
        name = f"<cell {len(linecache.cache)}>"
        monkeypatch.setitem(linecache.cache, name, (len(text), None, text.splitlines(True), name))
        importlib.invalidate_caches()
        exec(compile(text, name, "exec"), vars(main))

    yield execute
    sys.modules.pop("kit", None)  # It has no file, by which it would be forgotten.


WAYS_TO_A_CONSTANT = {
    "from": "from settings import SHARE\ndef f(link): return zf(link, SHARE)",
    "star": "from settings import *\ndef f(link): return zf(link, SHARE)",
    "module": "import settings\ndef f(link): return zf(link, settings.SHARE)",
    "default": "from settings import SHARE as S\ndef f(link, s=S): return zf(link, s)",
    "inside": "def f(link):\n    from settings import SHARE\n    return zf(link, SHARE)",
    "indirect": "from between import SAME\ndef f(link): return zf(link, SAME)",
    "package": "from kit.inner import SAME\ndef f(link): return zf(link, SAME)",
    "partial": "import functools, settings\nf = functools.partial(zf, share=settings.SHARE)",
    "class": "from settings import SHARE\nclass f:\n  s = SHARE\n"
    "  def __call__(self, link): return zf(link, self.s)",
    "closure": "from settings import SHARE\nf = (lambda s: lambda link: zf(link, s))(SHARE)",
}


@pytest.mark.parametrize("home", ["mine", "__main__"])
@pytest.mark.parametrize("way", WAYS_TO_A_CONSTANT)
def test_an_edited_constant_changes_the_hash_and_is_used(cell, way, home):
    text = "def zf(link, share): return share\n" + WAYS_TO_A_CONSTANT[way]
    write(mine=text, between="from settings import SHARE as SAME")
    write(inner_in_kit="from .deep import SAME", deep_in_kit="from between import SAME")
    hashes = []
    for share in (0.9, 0.1, 0.9):  # of one size, and within a second
        write(settings=f"SHARE = {share}")
        if home == "__main__":  # as after a restart
            for name in ("settings", "between", "kit.inner", "kit.deep"):
                sys.modules.pop(name, None)
            shutil.rmtree("__pycache__", ignore_errors=True)
            cell(text)
        target = plugins.locate("x", f"{home}.f")
        hashes.append(plugins.content_hash(target))
        assert plugins.bind("x", target, {}, 1)(None) == share
    assert hashes[0] == hashes[2] != hashes[1]


def test_trials_with_two_values_of_a_constant_are_never_added():
    write(mine=ZF + WAYS_TO_A_CONSTANT["from"], settings="SHARE = 0.9")
    sweep("a.zarr")
    write(settings="SHARE = 0.1")
    with pytest.raises(pipeline.StoreError, match="has changed since the stored trials"):
        sweep("a.zarr", trials=12)
    assert sweep("b.zarr")["n_symbol_errors"] == errors_at(0.1) != errors_at(0.9)


def test_a_module_that_the_user_imported_before_an_edit_is_loaded_again(cell):
    write(mine=ZF + "def f(link): return zf(link, 0.9)\ndef gone(): pass")
    cell("import mine")
    write(mine=ZF + "def f(link): return zf(link, 0.1)")
    assert sweep("a.zarr")["n_symbol_errors"] == errors_at(0.1)
    assert not hasattr(sys.modules["__main__"].mine, "gone")

    write(mine="def f(:")
    with pytest.raises(pipeline.ConfigError, match="SyntaxError"):
        sweep("a.zarr")
    write(mine=ZF + "def f(link): return zf(link, 0.1)")
    sweep("a.zarr", trials=10)


def test_a_constant_assigned_from_outside_counts_and_is_never_lost_in_silence(cell):
    write(mine=ZF + "SHARE = 0.9\ndef f(link): return zf(link, SHARE)")
    cell("import mine; mine.SHARE = 0.1")
    with pytest.raises(pipeline.ConfigError, match=r"mine\.SHARE had another value"):
        sweep("a.zarr")
    assert sweep("a.zarr")["n_symbol_errors"] == errors_at(0.9)
    cell("mine.SHARE = 0.1")
    with pytest.raises(pipeline.StoreError, match="has changed"):
        sweep("a.zarr")
    assert sweep("b.zarr")["n_symbol_errors"] == errors_at(0.1)


def test_a_module_may_name_itself_while_it_is_imported(cell):
    text = "from pipeline.plugins import loading\ndef f(x): return {}\nFOUND = loading.locate('x', 'mine.f')"
    write(mine=text.format(1))
    cell("import mine")
    write(mine=text.format(2))
    assert plugins.locate("x", "mine.f")(0) == sys.modules["mine"].FOUND(0) == 2


def test_a_function_taken_from_a_module_before_an_edit_is_refused(cell):
    write(tools=ZF + "def half(link): return zf(link, 0.5)")
    cell("from tools import half\ndef f(link): return half(link)")
    before = digest("__main__.f")
    write(tools=ZF + "def half(link): return zf(link, 0.25)")
    with pytest.raises(pipeline.ConfigError, match="Import half again"):
        digest("__main__.f")
    cell("from tools import half")
    assert digest("__main__.f") != before


def test_a_notebook_counts_with_what_the_plugin_uses_and_nothing_else(cell):
    cell("""
        import numpy as np
        CALLS, TAPS = [], np.ones(3)
        def helper(x): return x * TAPS
        def f(x):
            CALLS.append(1)
            return helper(x)
    """)
    first = digest("__main__.f")
    cell("other = 3; f(1); TAPS = np.ones(3)")
    assert digest("__main__.f") == first
    cell("TAPS[1] = 2")
    second = digest("__main__.f")
    cell("def helper(x): return x + TAPS")
    assert len({first, second, digest("__main__.f")}) == 3


@pytest.mark.system
def test_a_script_has_one_hash_in_every_process():
    write(
        script="""
        import dataclasses
        from pipeline.plugins import loading as plugins
        MODES = {"a", "b", "c", "d"}
        @dataclasses.dataclass
        class F:
            gain: float = len(MODES)
            def __call__(self, x): return MODES, self.gain
        print(plugins.content_hash(plugins.locate("x", "__main__.F")))
        """
    )
    printed = {
        subprocess.check_output([sys.executable, "script.py"], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(printed) == 1


def test_a_hash_that_covered_everything_is_kept(cell):
    texts = {
        "mine": "import tools\nN = 0\ndef f(x): return tools.g(x)\n"
        "if __name__ == '__main__':\n    import plots",
        "tools": "from kit import part\ndef g(x): return x",
        "part_in_kit": "A = 1",
    }
    write(**texts, plots="", __init___in_kit="")
    released = b"\0".join(sorted(text.encode() for text in texts.values()))
    assert digest("mine.f") == hashlib.sha256(released).hexdigest()
    alone = "def f(x, gain=2):\n    return norm(np.sqrt(x)) * gain\n"
    cell("import numpy as np\nfrom numpy.linalg import norm\n" + alone)
    assert digest("__main__.f") == hashlib.sha256(alone.encode()).hexdigest()


def test_a_released_store_resumes_only_if_its_hash_missed_nothing():
    def source(text, **options):
        write(mine=ZF + text, settings="SHARE = 0.9")
        results = sweep(None, **options)
        released = {"sha256": hashlib.sha256(Path("mine.py").read_bytes()).hexdigest()}
        return changes("x", released, json.loads(results.attrs["sources"])["precoders.x"])

    np.save("w.npy", 0.9)
    assert source("def f(link): return zf(link, 0.9)") == []
    assert "without a record of the constants" in source(WAYS_TO_A_CONSTANT["from"])[0]
    assert "without a record of w.npy" in source(READERS["each call"], path="w.npy")[0]


READERS = {
    "each call": "def f(link, path): return zf(link, np.load(path))",
    "cached": "import functools\nload = functools.cache(np.load)\n"
    "def f(link, path): return zf(link, load(path))",
    "class": "class f:\n  def __init__(self, path): self.w = np.load(path)\n"
    "  def __call__(self, link): return zf(link, self.w)",
    "on import": "W = np.load('w.npy')\ndef f(link, path): return zf(link, W)",
    "in a folder": "def f(link, path): return zf(link, np.load(path + '/' + 'w.npy'))",
}


@pytest.mark.system
@pytest.mark.parametrize("way", READERS)
def test_a_file_that_a_plugin_reads_is_part_of_the_experiment(way):
    write(mine=ZF + READERS[way])
    path = "w.npy" if way in ("each call", "cached", "class") else "."
    np.save("w.npy", 0.9)
    first = sweep(None, path=path).encoding["source"]
    np.save("w.npy", 0.1)
    with pytest.raises(pipeline.StoreError, match=r"w\.npy has changed"):
        sweep(first, path=path, trials=10)
    assert sweep(None, path=path)["n_symbol_errors"] == errors_at(0.1)
    np.save("w.npy", 0.9)
    assert sweep(None, path=path, trials=10).encoding["source"] == first


def test_a_channels_files_count_and_a_swept_option_may_gain_one():
    write(mine="import numpy as np\ndef h(rng, k, r, t, path): return np.load(path) * rng.random((k, r, t))")
    for name in "ab":
        np.save(f"{name}.npy", 1.0)

    def with_files(*paths):
        return run("a.zarr", trials=2, channel={"_target_": "mine.h", "path": list(paths)})

    with_files("a.npy")
    assert with_files("a.npy", "b.npy").sizes["path"] == 2
    np.save("b.npy", 2.0)
    with pytest.raises(pipeline.StoreError, match=r"b\.npy has changed"):
        with_files("a.npy", "b.npy")


WRITERS = {
    "each call": "def note(to): open(to, 'a').write('.')\ndef f(link, out): note(out); return zf(link, 0.9)",
    "now and then": "def f(link, out):\n  if len(link.channel) > 2: open(out, 'a').write('.')\n"
    "  return zf(link, 0.9)",
    "cache": "import os\ndef f(link, out):\n  if not os.path.exists(out): np.savetxt(out, [0.9])\n"
    "  return zf(link, np.loadtxt(out))",
}


@pytest.mark.parametrize("way", WRITERS)
def test_a_file_that_a_plugin_writes_does_not_stop_a_store_from_growing(way):
    write(mine=ZF + WRITERS[way])
    stores = {sweep(None, out="out.txt", trials=n).encoding["source"] for n in (4, 8, 12)}
    assert Path("out.txt").stat().st_size
    assert_same(pipeline.load(*stores), sweep("whole.zarr", out="out.txt", trials=12))


def test_no_trial_is_saved_after_a_file_changes_during_the_run(store):
    write(
        mine=ZF + "import os\ndef f(link, path):\n"
        "  if len(link.channel) > 2: os.replace('next.npy', 'w' + '.npy')\n  return zf(link, np.load(path))"
    )
    np.save("w.npy", 0.9)
    np.save("next.npy", 0.1)
    with pytest.raises(pipeline.ConfigError, match="has changed during the run"):
        sweep(store, path="w.npy")
    assert not store.exists() or pipeline.load(store)["n_trials"] == 0


@pytest.mark.system
def test_a_worker_runs_the_hashed_text_whatever_its_own_disk_and_memory_hold(cell):
    write(
        mine="def f(x):\n    from kit.part import VALUE\n    return VALUE\n"
        "class G:\n    def __init__(self):\n        import settings\n        self.v = settings.V\n"
        "    def __call__(self, x): return self.v",
        part_in_kit="from settings import V as VALUE",
        tools="import settings, threading\nLOCK = threading.Lock()\ndef g(): return settings.V",
    )
    write(settings="V = 1")
    cell("import tools\ndef h(x): return tools.g()")
    parcels = []
    for value in (1, 2):
        write(settings=f"V = {value}")
        f, g, h = (plugins.locate("x", name) for name in ("mine.f", "mine.G", "__main__.h"))
        job = [plugins.bind("x", f, {}, 1), plugins.bind("x", h, {}, 1), g]
        parcels.append(plugins.pickle_with_code(job, [f, g, h]))
    Path("parcels").write_bytes(pickle.dumps(parcels))
    write(settings="V = 3")
    Path("kit").rename("elsewhere")
    worker = """if True:
        import pickle, settings
        from pipeline.plugins.loading import bind
        jobs = list(map(pickle.loads, pickle.load(open("parcels", "rb"))))
        print([(f(0), h(0), bind("channel", g, {}, 1)(0)) for f, h, g in jobs * 2])
    """
    printed = subprocess.check_output([sys.executable, "-c", worker], encoding="utf-8")
    assert printed.strip() == str([(1, 1, 1), (2, 2, 2)] * 2)
