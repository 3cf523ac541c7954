"""Finding and reading sweep files, however they were saved."""

import codecs
import posixpath
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pipeline.config import checks, limits, ranges
from pipeline.errors import ConfigError

_PACKAGE = Path(__file__).resolve().parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf" / "config.yaml").exists() else _PACKAGE.parent / "conf"
GROUPS = ("channel", "cluster")


def shipped() -> dict[str, Path]:
    """Return the sweeps that come with the package, by name."""
    return {path.stem: path for path in sorted((CONF / "sweep").glob("*.yaml"))}


def find(name: str, folders: Sequence[Path], skip: Sequence[Path] = ()) -> Path:
    """Return a sweep given as a path, or by name: the user's folders come before the shipped sweeps."""
    if Path(name).suffix.lower() in (".yaml", ".yml"):
        names, searched = [Path(name).expanduser()], [Path()]
    else:
        names, searched = [Path(name + suffix) for suffix in (".yaml", ".yml")], []
    for folder in folders:
        searched += [folder / "sweep", folder]
    searched += [Path("conf/sweep"), Path("sweep"), CONF / "sweep", Path()]
    found = [path.resolve() for folder in searched for file in names if (path := folder / file).is_file()]
    for path in found:
        if path not in skip:
            return path
    if found:
        raise ConfigError(
            f"{found[0]} includes itself through defaults. Remove '{name}' from those of {skip[-1]}."
        )
    known = ", ".join(shipped())
    hint = " To run several, add -m." if "," in name else ""
    raise ConfigError(f"No sweep '{name}'. Give the path of a .yaml file, or one of: {known}.{hint}")


def read(
    path: Path, folders: Sequence[Path], budget: limits.Budget, including: Sequence[Path] = ()
) -> tuple[dict[str, str], dict[str, Any]]:
    """Return a sweep's choices of channel and cluster, and its values over those of sweeps it extends.

    The keys always apply at the top level, whether or not the file has an @package line.
    """
    content = _parse(path, budget)
    choices: dict[str, str] = {}
    base: dict[str, Any] = {}
    for entry in _listed(content.pop("defaults", [])):
        if isinstance(entry, dict) and len(entry) == 1:
            ((key, option),) = entry.items()
            group = str(key).removeprefix("override").strip(" /")
        else:
            group, option = "sweep", entry
        if group in GROUPS:
            choices[group] = str(option)
        elif group != "sweep":
            raise ConfigError(f"{path}: defaults may name a sweep, a channel or a cluster, not {entry}.")
        elif option != "_self_":
            chain = [*including, path]
            included = find(str(option), [path.parent, *folders], chain)
            inherited, parent = read(included, folders, budget, chain)
            choices, base = inherited | choices, overlay(base, parent)
    choices |= take_choices(content)
    return choices, overlay(base, ranges.expand_all(content))


def written(config: dict[str, Any]) -> str:
    """Return the text of a sweep file with these values.

    >>> print(written({"params": {"snr_db": [0, 10], "code": "none"}, "name": "1e3"}), end="")
    params:
      snr_db: [0, 10]
      code: none
    name: "1e3"
    """
    return str(yaml.dump(config, Dumper=_Writer, sort_keys=False, default_flow_style=None))


class _Writer(yaml.SafeDumper):
    """Quotes all text but names, since OmegaConf reads more as numbers than PyYAML does."""

    def represent_text(self, text: str) -> yaml.ScalarNode:
        style = None if re.fullmatch(r"[A-Za-z_][\w.]*", text, re.ASCII) else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_Writer.add_representer(str, _Writer.represent_text)


def check_group_file(name: str, folders: Sequence[Path], budget: limits.Budget) -> None:
    """Apply the limits to a file that Hydra will read, such as channel/mine, and to those it includes."""
    paths = (folder / f"{name.strip('/').removesuffix('.yaml')}.yaml" for folder in (CONF, *folders))
    if (path := next(filter(Path.is_file, paths), None)) is None:
        return  # Hydra says so, unless the file is optional.
    content = _parse(path, budget, is_sweep=False)
    for entry in _listed(content.get("defaults", [])):
        for key, options in entry.items() if isinstance(entry, dict) else [("", entry)]:
            group = str(key).rpartition(" ")[2].partition("@")[0]  # as in `optional group@package`
            for option in _listed(options):
                included = posixpath.join(posixpath.dirname(name), group, str(option).partition("@")[0])
                check_group_file(included, folders, budget)


def take_choices(content: dict[str, Any]) -> dict[str, str]:
    """Remove and return choices written as `channel: rician` or `channel: {name: rician}`."""
    choices = {}
    for group in GROUPS:
        if isinstance(content.get(group), str):
            choices[group] = content.pop(group)
        elif isinstance(content.get(group), dict) and "name" in content[group]:
            choices[group] = str(content[group].pop("name"))
    return choices


def overlay(base: dict[str, Any], top: dict[str, Any]) -> dict[str, Any]:
    """Return both configs in one. Sections are merged, and any other value of `top` wins.

    Keys that are whole numbers change items of a list, as the argument `params.snr_db.0=5` does.

    >>> overlay({"a": {"x": 1}, "b": [1, 2], "c": [1]}, {"a": {"y": 2}, "b": {"0": 5}, "c": {"z": 3}})
    {'a': {'x': 1, 'y': 2}, 'b': [5, 2], 'c': {'z': 3}}
    """
    return base | {key: _overlaid(key, base.get(key), value) for key, value in top.items()}


def _overlaid(key: str, below: Any, value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if isinstance(below, dict):
        return overlay(below, value)
    if not (isinstance(below, list) and value and all(re.fullmatch(r"-?\d+", str(name)) for name in value)):
        return value
    items = list(below)
    for name, item in value.items():
        index = checks.whole(-len(items), len(items) - 1)(f"An index of {key}", name)
        items[index] = _overlaid(key, items[index], item)
    return items


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _parse(path: Path, budget: limits.Budget, *, is_sweep: bool = True) -> dict[str, Any]:
    budget.add_file(path)
    try:
        text = _decoded(path.read_bytes())
        with limits.refusing_recursion(path):
            root = yaml.compose(text, yaml.SafeLoader)
            budget.add_yaml(path, root)
            if is_sweep:
                _refuse_surprises(path, root)
            elif not isinstance(root, yaml.MappingNode):
                return {}
            content = OmegaConf.to_container(OmegaConf.create(text))
    except OSError as error:
        raise ConfigError(f"Cannot read {path}: {error.strerror}.") from None
    except (yaml.YAMLError, OmegaConfBaseException) as error:
        detail = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())
        raise ConfigError(
            f"{path} is not valid YAML (save it as UTF-8; indent with spaces): {detail}"
        ) from None
    assert isinstance(content, dict)
    return {str(key): value for key, value in content.items()}


def _decoded(data: bytes) -> str:
    """Decode a file. Bytes of a legacy code page become U+FFFD, which is refused outside comments."""
    marks = {
        "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
        "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    }
    encoding = next((name for name, boms in marks.items() if data.startswith(boms)), "utf-8-sig")
    return data.decode(encoding, errors="replace")


def _refuse_surprises(path: Path, root: yaml.Node | None) -> None:
    """Refuse what YAML would accept but read differently from how it was meant."""
    if not isinstance(root, yaml.MappingNode) or not root.value:
        raise ConfigError(
            f"{path} sets no keys. A sweep holds lines such as `params:` and `  snr_db: [10, 20]`."
        )
    pending: list[tuple[str, yaml.Node]] = [("", root)]
    while pending:
        key, node = pending.pop()
        if isinstance(node, yaml.MappingNode):
            pending += [(f"{key}.{name.value}".lstrip("."), value) for name, value in node.value]
            pending += [(key, name) for name, _ in node.value if name.tag.endswith(":str")]
        elif isinstance(node, yaml.SequenceNode):
            pending += [(key, item) for item in node.value]
        elif "\N{REPLACEMENT CHARACTER}" in node.value:
            raise ConfigError(
                f"{path}, line {node.start_mark.line + 1}: the text is not UTF-8, and its code page "
                "cannot be told from the file. Save it as UTF-8."
            )
        elif node.tag.endswith((":int", ":float")):
            digits = node.value.lstrip("+-")
            if ":" in digits or (digits.isdigit() and len(digits) > 1 and digits[0] == "0"):
                raise ConfigError(
                    f"{path}, line {node.start_mark.line + 1}: YAML would read {key}: {node.value} in "
                    f"base 60 or 8. Quote a time, and drop leading zeros. {checks.AXIS_FORM}"
                )
