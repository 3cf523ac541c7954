"""The page: its text, its data and its scripts in one file."""

import html
import importlib.util
import json
import string
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from pipeline.errors import PipelineError
from pipeline.figures.explorer import payload
from pipeline.results.adversary import UPPER_BOUND
from pipeline.results.command import command_line
from pipeline.results.shown import about_pads, is_skipped

_HERE = Path(__file__).parent
_BOKEH_SCRIPTS = ("bokeh.min.js", "bokeh-api.min.js")
_OWN_SCRIPTS = ("data.js", "plot.js", "downloads.js", "controls.js", "address.js")
MAX_LISTED = 24  # values of one setting; the selectors have them all


def index_html(results: xr.Dataset, worst: xr.Dataset, cautions: Sequence[str]) -> bytes:
    """A page with the settings, command, notices and plots of a dataset from `pipeline.load`.

    `worst` and `cautions` are the dataset's worst case and cautions, which the rest of a report needs too.
    The page needs no other file and no network. Equal datasets give equal bytes.
    """
    scripts = [*(_bokeh_folder() / name for name in _BOKEH_SCRIPTS), *(_HERE / name for name in _OWN_SCRIPTS)]
    notices = [*cautions, *json.loads(results.attrs.get("notices", "[]")), *about_pads(worst)]
    page = string.Template((_HERE / "page.html").read_text("utf-8")).substitute(
        name=html.escape(results.attrs.get("name") or "experiment"),
        summary=html.escape(_summary(results)),
        notices=_elements("li", dict.fromkeys(notices)),
        upper_bound=html.escape(UPPER_BOUND),
        command=html.escape(command_line(results)),
        settings=_rows(_settings(results)),
        versions=_rows(json.loads(results.attrs.get("versions", "{}"))),
        # Without a "<", no text can end the element that holds the data.
        data=json.dumps(payload.describe(results, worst), allow_nan=False).replace("<", r"\u003c"),
        scripts="\n".join(f"<script>{path.read_text('utf-8')}</script>" for path in scripts),
    )
    return page.encode("utf-8", "backslashreplace")


def _bokeh_folder() -> Path:
    """Where BokehJS is. Importing Bokeh to ask would take longer than all the rest."""
    spec = importlib.util.find_spec("bokeh")
    if spec and spec.origin:
        for folder in ("server/static/js", "static/js"):
            if (found := Path(spec.origin).parent / folder).is_dir():
                return found
    raise PipelineError("index.html needs Bokeh's scripts, which were not found. Reinstall bokeh.")


def _summary(results: xr.Dataset) -> str:
    results = payload.without_settings(results)
    trials = results["n_trials"]
    skipped, most = is_skipped(results).broadcast_like(trials), int(trials.max())
    fewest = int(trials.where(~skipped, most).min())
    each = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
    text = f"Points: {trials.size:,}. Trials at each: {each}. Bars are 95 % intervals."
    if skipped.any():
        text += f" Points skipped as impossible: {int(skipped.sum()):,}."
    if (results["stop_reason"] == "unfinished").any():
        text += " The run is unfinished."
    return text


def _settings(results: xr.Dataset) -> dict[str, Any]:
    config = json.loads(results.attrs["config"])
    if "merged_seeds" in results.attrs:
        config["seed"] = list(results.attrs["merged_seeds"])
    return _flattened(config)


def _flattened(section: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in section.items():
        if isinstance(value, Mapping):
            flat |= _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            flat[prefix + key] = value
    return flat


def _rows(settings: Mapping[str, Any]) -> str:
    return "".join(
        f"<tr>{_elements('td', [key])}<td>{_listed(value)}</td></tr>" for key, value in settings.items()
    )


def _listed(setting: Any) -> str:
    """Each value in an element of its own, so that lines break only between them."""
    values = setting if isinstance(setting, list) else [setting]
    if len(values) > MAX_LISTED:
        values = [*values[:3], "…", f"{payload.text(values[-1])} ({len(values):,} values)"]
    return ", ".join(_elements("span", [payload.text(value)]) for value in values)


def _elements(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)
