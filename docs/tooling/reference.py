"""The reference pages, filled from the declarations where a page has a comment `<!-- generated: NAME -->`."""

import importlib
import inspect
import math
import re

from docutils import nodes
from sphinx.util.docutils import SphinxRole

from pipeline.commands import help
from pipeline.config.checks import Bounded
from pipeline.config.compose import compose
from pipeline.config.parameters import PARAMETERS
from pipeline.config.sweep_file import GROUPS
from pipeline.planning.validation import validate
from pipeline.store import dataset
from pipeline.store.contents import Contents

PUBLIC_MODULES = ("pipeline", "pipeline.figures", "anoncore")
WITH_EVERY_VARIABLE = ["params.code=ldpc", "params.detector=replay", "params.noise_model=independent"]
KEY_HEADS = ["Key and default", "Meaning"]
COMPANIONS = ("{}_low", "{}_high", "{}_se", "n_{}_trials")


class Entry(SphinxRole):
    """{key-entry}`NAME=DEFAULT` is a link to itself, at `#NAME`, and the search lists it as a key."""

    def run(self):
        kind, name = self.name.removesuffix("-entry"), self.text.partition("=")[0]
        link = nodes.reference("", "", nodes.literal(text=self.text), refid=name)
        domain = self.env.get_domain("std")
        if (kind, name) not in domain.objects:  # Two kinds of cluster share some keys.
            link["ids"].append(name)
            domain.note_object(kind, name, name)
        return [link], []


def setup(app):
    for kind in ("key", "variable"):
        app.add_object_type(kind, kind)
        app.add_role(f"{kind}-entry", Entry())
    app.connect("source-read", _fill)
    app.connect("autodoc-process-docstring", _keep_plain, priority=100)  # before Napoleon adds its markup


def keys():
    rows = [
        [_key(f"params.{name}", str(p.default)), f"{_meaning(p)}<br>Values: {_values(p)}"]
        for name, p in PARAMETERS.items()
    ]
    yield "## The model\n\nEach takes a value, a list or a range. A list or range becomes a dimension."
    yield _table(KEY_HEADS, rows)
    yield "## The run"
    yield _key_table(help.run_keys())
    for group in GROUPS:
        yield f"## {group.capitalize()}s\n\nChoose one with {_key(group)}."
        for option in help.options(group):
            yield f"### `{group}={option.name}`\n\n{_text(option.summary)}"
            yield _key_table(option.keys) if option.keys else ""
    yield f"## Sweeps\n\nGive {_key('+sweep')} one of these names, or the path of your own file."
    yield _table(["Sweep", "What it runs"], [[f"`+sweep={n}`", _text(s)] for n, s in help.sweeps().items()])


def variables():
    experiment = validate(compose(WITH_EVERY_VARIABLE)).experiment
    results = dataset.of(Contents(experiment, experiment.tally.empty())).data_vars
    companions = {name: [c for form in COMPANIONS if (c := form.format(name)) in results] for name in results}
    rows = [
        [f"{{variable-entry}}`{name}`", _described(results[name], others)]
        for name, others in companions.items()
        if not any(name in each for each in companions.values())
    ]
    yield "`_low` and `_high` are 95 % limits, `_se` is a standard error, `n_…_trials` a count of trials."
    yield _table(["Variable", "Meaning"], rows)


def functions():
    for name in PUBLIC_MODULES:
        module = importlib.import_module(name)
        yield f"## `{name}`"
        for member in sorted(module.__all__, key=lambda member: (not member.islower(), member)):
            is_class = inspect.isclass(getattr(module, member))
            directive = f".. auto{'class' if is_class else 'function'}:: {name}.{member}"
            yield "\n".join(["```{eval-rst}", directive, *["   :members:"] * is_class, "```"])


def _fill(app, page, source):
    parts = {part.__name__: part for part in (keys, variables, functions)}
    source[0] = re.sub(r"<!-- generated: (\w+) -->", lambda found: "\n\n".join(parts[found[1]]()), source[0])


def _keep_plain(app, what, name, item, options, lines):
    """Docstrings are plain text: |x| and x* are mathematics, and an indented paragraph is code."""
    paragraphs, before = [], ""
    for text in re.split(r"\n\s*\n", "\n".join(lines)):
        is_code = text.startswith(" ") and not re.match(r"\w+:\n", before)  # and no part of "Args:"
        if is_code and not before.endswith("::") and not before.startswith(" "):
            paragraphs.append("::")
        is_text = not is_code and not text.lstrip().startswith(">>>")
        escaped = re.sub(
            r"`[^`]*`|>>>(?s:.*)|([|*]|_\b)", lambda found: "\\" * bool(found[1]) + found[0], text
        )
        paragraphs.append(escaped if is_text else text)
        before = text
    lines[:] = "\n\n".join(paragraphs).split("\n")


def _values(parameter):
    if isinstance(check := parameter.check, Bounded):
        return f"{check.low:g} or more" if check.high == math.inf else f"{check.low:g} to {check.high:g}"
    own = f", or a name under `{parameter.plugins}`" if parameter.plugins else ""
    return _codes(parameter.choices) + own


def _meaning(parameter):
    units = f" ({parameter.units})" if parameter.units not in ("1", *parameter.meaning.split()) else ""
    return _text((parameter.meaning or parameter.long_name) + units)


def _described(variable, companions):
    units = "" if variable.units in ("", "1") else f" ({variable.units})"
    return _text(variable.long_name + units) + (f"<br>With {_codes(companions)}" if companions else "")


def _key_table(keys):
    return _table(KEY_HEADS, [[_key(key.name, key.default), _text(key.meaning)] for key in keys])


def _key(name, default=""):
    return f"{{key-entry}}`{name}={default}`" if default else f"{{key-entry}}`{name}`"


def _table(heads, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [heads, ["---"] * len(heads), *rows])


def _codes(names):
    return ", ".join(f"`{name}`" for name in names)


def _text(text):
    return re.sub(r"[\\|*_<$\[`]", r"\\\g<0>", text)
