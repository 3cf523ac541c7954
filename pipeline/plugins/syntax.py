"""What the text of Python code says, without running it."""

import ast
import contextlib
import functools
from collections.abc import Iterable
from typing import Any

_NEVER_ON_IMPORT = {"__name__ == '__main__'", "TYPE_CHECKING", "typing.TYPE_CHECKING"}
_MUTATORS = {"add", "append", "clear", "extend", "insert", "pop", "remove", "setdefault", "sort", "update"}
_WRITERS = {
    *("FileHandler", "basicConfig", "dump", "save", "savefig", "savemat", "savetxt", "savez"),
    *("savez_compressed", "to_csv", "tofile", "touch", "write_bytes", "write_text"),
}
DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
# Every run asks the same of each module and statement. Callers leave the answers unchanged.
_cached = functools.lru_cache(maxsize=2**15)


@_cached
def parse(text: str | bytes) -> ast.Module:
    """Without the blocks that an import never runs. Faulty code is empty: importing it names the fault."""
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):
        return ast.Module([], [])
    for node in tree.body:
        if isinstance(node, ast.If) and ast.unparse(node.test) in _NEVER_ON_IMPORT:
            node.body = [ast.Pass()]
    return tree


@_cached
def imports(tree: ast.AST, package: str) -> list[tuple[str, str]]:
    """Each import, also within a function, as a module and the name taken from it, if any.

    >>> imports(parse("def f(): from .settings import X"), "mine")
    [('mine.settings', 'X')]
    """
    found: list[tuple[str, str]] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found += ((name, "") for alias in node.names for name in lineage(alias.name))
        elif isinstance(node, ast.ImportFrom):
            above = package.rsplit(".", node.level - 1)[0] if node.level else ""
            module = ".".join(filter(None, [above, node.module]))
            found += ((module, alias.name) for alias in node.names)
        elif isinstance(node, ast.Call) and _name(node.func) in ("import_module", "__import__"):
            found += ((text, "") for argument in node.args[:1] for text in texts(argument))
    return found


def lineage(module: str) -> list[str]:
    """A module's packages and itself.

    >>> lineage("a.b.c")
    ['a', 'a.b', 'a.b.c']
    """
    parts = module.split(".")
    return [".".join(parts[: end + 1]) for end in range(len(parts))]


@_cached
def names(tree: ast.AST) -> set[str]:
    """Every variable and attribute that is mentioned."""
    return {name for node in ast.walk(tree) if (name := _name(node))}


@_cached
def defined(statement: ast.stmt) -> set[str]:
    """The names that a module's statement sets or alters."""
    if isinstance(statement, DEFINITIONS):
        return {statement.name}
    nodes = list(ast.walk(statement))
    stored = {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    renamed = {node.asname for node in nodes if isinstance(node, ast.alias) and node.asname}
    inner = {node.name for node in nodes if isinstance(node, DEFINITIONS)}
    return stored | renamed | inner | altered(statement)


@_cached
def altered(tree: ast.AST) -> set[str]:
    """The variables that the code changes as it runs, such as a counter or a cache."""
    found: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Global):
            found.update(node.names)
        elif isinstance(node, ast.Subscript | ast.Attribute) and (
            not isinstance(node.ctx, ast.Load) or _name(node) in _MUTATORS
        ):
            found.add(_name(node.value))
    return found - {""}


@_cached
def texts(tree: ast.AST) -> set[str]:
    """The string constants."""
    constants = (node.value for node in ast.walk(tree) if isinstance(node, ast.Constant))
    return {value for value in constants if isinstance(value, str)}


def literals(statements: Iterable[ast.stmt]) -> dict[str, Any]:
    """The names that are assigned once, a value that the text alone fixes, and never altered.

    >>> literals(parse("A = 10 ** -2; B = f(); C = [1]; C.append(2)").body)
    {'A': 0.01}
    """
    found: dict[str, Any] = {}
    seen: set[str] = set()
    for statement in statements:
        for name in (touched := defined(statement) | altered(statement)) & found.keys():
            del found[name]
        match statement:
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value):
                if name not in seen and value and is_literal(value):
                    with contextlib.suppress(ArithmeticError, TypeError, ValueError, LookupError):
                        found[name] = eval(compile(ast.Expression(value), "", "eval"), {})  # constants only
        seen |= touched
    return found


def is_literal(expression: ast.AST) -> bool:
    """Whether it holds only constants, brackets and operators."""
    live = ast.Name | ast.Attribute | ast.Call | ast.Lambda
    return not any(isinstance(node, live) for node in ast.walk(expression))


def only_writes(trees: Iterable[ast.AST], option: str, path: str) -> bool:
    """Whether the code uses a file for writing and nothing else. It is named by an option, or spelt out.

    >>> code = parse("def f(log, w): open(log, 'a').write(str(np.load(w))); np.save(w, 0)")
    >>> only_writes([code], "log", "x.txt"), only_writes([code], "w", "w.npy")
    (True, False)
    """
    nodes = [node for tree in trees for node in ast.walk(tree)]
    aliases = {option} - {""}
    uses: set[ast.AST] = set()
    harmless: set[ast.AST] = set()

    def is_use(node: ast.AST) -> bool:
        if isinstance(node, ast.Constant):
            return node.value == path
        return _name(node) in aliases and not isinstance(getattr(node, "ctx", None), ast.Store)

    for node in nodes:  # such as self.log = Path(log)
        if isinstance(node, ast.Assign) and is_use(named := _bare(node.value)):
            aliases.update(map(_name, node.targets))
            harmless.add(named)
    written = False
    for node in nodes:
        if is_use(node):
            uses.add(node)
        elif isinstance(node, ast.If):  # such as `if log is not None`
            harmless.add(node.test.left if isinstance(node.test, ast.Compare) else node.test)
        elif isinstance(node, ast.Call) and _writes(node):
            owner = [node.func.value] if isinstance(node.func, ast.Attribute) else []
            given = set(map(_bare, [*owner, *node.args, *(keyword.value for keyword in node.keywords)]))
            harmless |= given
            written |= any(map(is_use, given))
    return written and uses <= harmless


def _writes(call: ast.Call) -> bool:
    if _name(call.func) != "open":
        return _name(call.func) in _WRITERS
    given = [*call.args, *(keyword.value for keyword in call.keywords)]
    modes = {node.value for node in given if isinstance(node, ast.Constant)}
    return not modes.isdisjoint(mode + kind for mode in "awx" for kind in ("", "b", "t"))


def _bare(node: ast.expr) -> ast.expr:
    """The x of Path(x) or str(x)."""
    if isinstance(node, ast.Call) and _name(node.func) in ("Path", "str") and len(node.args) == 1:
        return node.args[0]
    return node


def _name(node: ast.AST) -> str:
    match node:
        case ast.Name(name) | ast.Attribute(_, name) | ast.alias(name):
            return name
    return ""
