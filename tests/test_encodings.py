"""Text is read and written with a named encoding, since on Windows the default is not UTF-8.

Ruff's rule for this sees only the paths whose type it can infer, and `ROOT / name` is not one.
"""

import ast

import pytest
from helpers import ROOT

FOLDERS = ["anoncore", "benchmarks", "docs", "examples", "notebooks", "pipeline", "tests"]
POSITION_OF_ENCODING = {"read_text": 0, "write_text": 1}
OPEN_NO_TEXT = {"os", "Image", "tarfile", "browser"}  # Their `open` takes no encoding.


def lacks_an_encoding(call):
    keywords = {keyword.arg: keyword.value for keyword in call.keywords}
    owner, _, name = ast.unparse(call.func).rpartition(".")
    if "encoding" in keywords:
        return False
    if name in POSITION_OF_ENCODING:
        return len(call.args) <= POSITION_OF_ENCODING[name]
    if name == "open" and owner not in OPEN_NO_TEXT:
        after_path = call.args if owner else call.args[1:]
        mode = after_path[0] if after_path else keywords.get("mode")
        return mode is None or (isinstance(mode, ast.Constant) and "b" not in mode.value)
    return "text" in keywords and ast.unparse(keywords["text"]) == "True"  # as in subprocess.run


def faults(source):
    calls = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
    return [call for call in calls if lacks_an_encoding(call)]


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        ("(ROOT / name).read_text()", "(ROOT / name).read_text('utf-8')"),
        ("path.write_text(text)", "path.write_text(text, 'utf-8')"),
        ("open(path)", "open(path, encoding='utf-8')"),
        ("open(path, 'w')", "open(path, 'wb')"),
        ("path.open('a')", "path.open('ab')"),
        ("run(line, text=True)", "run(line, encoding='utf-8')"),
    ],
)
def test_the_check_tells_the_two_apart(wrong, right):
    assert faults(wrong)
    assert not faults(right)


def test_no_file_relies_on_the_default_encoding():
    found = [
        f"{path.relative_to(ROOT)}:{call.lineno}"
        for folder in FOLDERS
        for path in (ROOT / folder).rglob("*.py")
        for call in faults(path.read_text("utf-8"))
    ]
    assert not found, f'Give these calls encoding="utf-8": {found}'
