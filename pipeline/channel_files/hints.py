"""Overrides for messages, ready to paste into a shell."""

import re
from collections.abc import Sequence

from pipeline.config import shell

_HYDRA_WORDS = ("null", "true", "false", "inf", "nan")


def variable_override(*names: str) -> str:
    """The override that selects a variable, or two as parts, quoted for OmegaConf, Hydra and the shell.

    >>> print(variable_override("run-1/H"), variable_override("re", "im"))
    channel.variable=run-1/H "channel.variable=[re,im]"
    """
    value = ",".join(map(_quoted, names))
    return shell.join([f"channel.variable={value}" if len(names) == 1 else f"channel.variable=[{value}]"])


def _quoted(name: str) -> str:
    if re.fullmatch(r"[A-Za-z_][\w./-]*", name, re.ASCII) and name.lower() not in _HYDRA_WORDS:
        return name
    name = re.sub(r"(\\*)\$\{", r"\1\1\\${", name)  # not an interpolation
    name = re.sub(r'(\\*)("|\Z)', lambda match: 2 * match[1] + (match[2] and r"\""), name)
    return f'"{name}"'


def axes_override(axes: Sequence[str]) -> str:
    """The override that sets these axes."""
    return shell.join([f"channel.axes=[{','.join(axes)}]"])
