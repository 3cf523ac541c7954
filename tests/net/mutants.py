"""Mutation testing: plant one fault at a time in a copy of the project, and see whether a test notices.

Cosmic Ray lists the faults and writes them. Its own runner would start the whole suite for each, so this one
records the literal model's answers once, and a mutant meets those first. See docs/testing.md.
"""

import argparse
import collections
import compileall
import contextlib
import difflib
import io
import multiprocessing
import os
import pickle
import py_compile
import random
import re
import shutil
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SOURCES = [
    "sending.py",
    *(f"{name}/**/*.py" for name in ("transmitter", "channel", "station", "scoring", "speed/search")),
]
SUITE = ("tests/anoncore_tests",)
LIBRARIES = ["clarabel", "hydra", "numba", "scipy.linalg", "scipy.sparse", "scipy.special", "xarray", "zarr"]
SECONDS = 600  # for one mutant; an endless loop counts as noticed
# Of Cosmic Ray's replacements for an operator, those that are slips. The rest, such as << for +, only crash.
SLIPS = re.compile(
    r"ReplaceBinaryOperator_(Add_Sub|Sub_Add|Mul_Div|Div_Mul|Pow_Mul|FloorDiv_Mul|Mod_FloorDiv|BitAnd_BitOr)$"
    r"|ReplaceComparisonOperator_(Eq_NotEq|NotEq_Eq|Lt_GtE|GtE_Lt|Gt_LtE|LtE_Gt|Is_IsNot|IsNot_Is|Gt_GtE|Lt_LtE)$"
    r"|ReplaceUnaryOperator_Delete|AddNot|Replace(True|False|And|Or|Break|Continue)With|NumberReplacer"
    r"|ZeroIterationForLoop"
)
# Faults of meaning, which no operator makes: the file, its text, and what replaces that.
PLANTED = {
    "the mask's amplitude is left unsquared in scoring": (
        "anoncore/scoring/outcomes.py",
        "np.asarray(each.noise.variance)",
        "np.asarray(each.noise.variance ** (1 if each.noise.is_steady else 0.5))",
    ),
    "der_alias is from the first block only": (
        "anoncore/scoring/outcomes.py",
        "[: evidence.n_blocks]",
        "[:1]",
    ),
    "masked SER loses its spread axis": (
        "anoncore/transmitter/dependence.py",
        "self.impairment_reads_levels or self.own_level_varies",
        "self.own_level_varies",
    ),
    "QAM's gain ignores the mask": (
        "anoncore/station/listening.py",
        "np.broadcast_to(block.emission.scale,",
        "np.broadcast_to(block.emission.scale ** (block.emission.scale.size == 1),",
    ),
    "the mask is built from the true channels": (
        "anoncore/transmitter/impairing.py",
        "Groups(scene.at_tx,",
        "Groups(scene.truth,",
    ),
    "a detector with decoded symbols regroups with the true ones": (
        "anoncore/transmitter/knowledge.py",
        "(modulation, symbols.tobytes())",
        "modulation",
    ),
}


@dataclass(frozen=True)
class Mutant:
    name: str
    path: str
    code: str

    def diff(self):
        lines = difflib.ndiff((ROOT / self.path).read_text("utf-8").splitlines(), self.code.splitlines())
        return "\n".join(f"    {line[0]} {line[1:].strip()}" for line in lines if line[0] in "+-")


def planted():
    for name, (path, old, new) in PLANTED.items():
        code = (ROOT / path).read_text("utf-8")
        assert code.count(old) == 1, f"{path} has changed: plant '{name}' anew"
        yield Mutant(name, path, code.replace(old, new))


def sampled(size, seed):
    from cosmic_ray import plugins
    from cosmic_ray.ast import ast_nodes, get_ast_from_path
    from cosmic_ray.mutating import mutate_code

    operators = {
        name: plugins.get_operator(name)() for name in plugins.operator_names() if SLIPS.search(name)
    }
    sites = []
    for path in sorted(path for pattern in SOURCES for path in (ROOT / "anoncore").glob(pattern)):
        nodes = list(ast_nodes(get_ast_from_path(path)))
        for name, operator in sorted(operators.items()):
            lines = [start[0] for node in nodes for start, _ in operator.mutation_positions(node)]
            sites += [(path, line, name, occurrence) for occurrence, line in enumerate(lines)]
    random.Random(seed).shuffle(sites)
    print(f"{min(size, len(sites))} of {len(sites)} mutants, with the seed {seed}", flush=True)
    for path, line, name, occurrence in sites[:size]:
        relative = path.relative_to(ROOT).as_posix()
        code = mutate_code(path.read_text("utf-8"), operators[name], occurrence)
        yield Mutant(f"{relative}:{line} {name.partition('/')[2]} {occurrence}", relative, code)


def enter(copy):
    os.chdir(copy)
    sys.path[:0] = [str(copy), str(copy / "tests")]
    os.environ["PYTHONPATH"] = str(copy)


def record(copy):
    enter(copy)
    from net import cases, comparison

    drawn = [cases.draw(number) for number in range(cases.QUICK)]
    answers = [(case.config, list(comparison.modelled(case))) for case in drawn]
    (copy / "answers.pickle").write_bytes(pickle.dumps(answers))


def against_answers(copy):
    enter(copy)
    from net import cases, comparison

    for config, cells in pickle.loads((copy / "answers.pickle").read_bytes()):
        assert not comparison.disagreements(cases.Case(config), cells)


def against_suite(copy, paths):
    import pytest

    enter(copy)
    assert pytest.main(["-xq", "-m", "not system", "-p", "no:cacheprovider", *paths]) == 0


def quietly(function, *arguments):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        try:
            function(*arguments)
        except Exception:
            sys.exit(1)


def passes(context, *call):
    """Whether a call succeeds, in a process that imports the project afresh."""
    process = context.Process(target=quietly, args=call)
    process.start()
    process.join(SECONDS)
    process.kill()
    process.join()
    return process.exitcode == 0


def verdict(context, copy, mutant, suite):
    (copy / mutant.path).write_text(mutant.code, "utf-8")
    try:
        if not passes(context, against_answers, copy):
            return "caught by the literal model"
        return (
            "caught by the suite" if suite and not passes(context, against_suite, copy, suite) else "survived"
        )
    finally:
        shutil.copy(ROOT / mutant.path, copy / mutant.path)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sample", type=int, default=150, help="how many, after the planted ones")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="a regular expression for the mutants' names")
    parser.add_argument(
        "--suite", nargs="*", default=SUITE, help="the tests for those that survive the model"
    )
    options = parser.parse_args()
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(LIBRARIES)
    mutants, counts = [*planted(), *sampled(options.sample, options.seed)], collections.Counter()
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in ("anoncore", "pipeline", "conf", "examples", "tests"):
            shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        # Ordinary bytecode would miss a mutant of the same size, written within a second of the last.
        compileall.compile_dir(copy, quiet=1, invalidation_mode=py_compile.PycInvalidationMode.CHECKED_HASH)
        with ProcessPoolExecutor(1, context) as pool:
            pool.submit(record, copy).result()
        if not passes(context, against_answers, copy):
            sys.exit("The project fails the literal model without any mutant.")
        if options.suite and not passes(context, against_suite, copy, options.suite):
            sys.exit("The project fails the suite without any mutant.")
        for mutant in (mutant for mutant in mutants if re.search(options.only, mutant.name)):
            counts[found := verdict(context, copy, mutant, options.suite)] += 1
            print(
                f"{found}: {mutant.name}" + (f"\n{mutant.diff()}" if found == "survived" else ""), flush=True
            )
    print(", ".join(f"{count} {name}" for name, count in counts.items()))


if __name__ == "__main__":
    main()
