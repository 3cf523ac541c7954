"""Running an experiment from Python. xarray and the report are imported last, so that trials start sooner."""

import contextlib
import dataclasses
import json
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pipeline.commands import dry_run
from pipeline.commands.keywords import with_names
from pipeline.commands.preflight import preflight
from pipeline.commands.runner import run_to_store
from pipeline.config import artefacts
from pipeline.config.compose import compose
from pipeline.errors import PointsFailed
from pipeline.planning.validation import Config, validate
from pipeline.plugins import trust
from pipeline.store.files import Folder
from pipeline.store.root import read_root
from pipeline.store.status import status

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

# Runs may overlap, but not where they change what a process has once: cloudpickle's registry while
# plug-ins are checked, and matplotlib's settings while figures are drawn.
_CHECKING, _DRAWING = threading.RLock(), threading.Lock()


def run(*overrides: str | Sequence[str], client: "Client | None" = None, **keys: Any) -> "xr.Dataset":
    """Run or resume an experiment, as the command line does, and return its dataset.

    Give command-line overrides, keywords, or both::

        pipeline.run("+sweep=snr", "trials=1000")
        pipeline.run(sweep="snr", params={"epsilon": [0, 1e-3]}, cluster="serial", output="runs/a.zarr")

    A function, class or object may stand in place of a plug-in's or the channel's `{"_target_": ...}`, or
    in place of the name within it::

        pipeline.run(precoders={"mine": f}, params={"precoder": "mine"}, channel=anoncore.Rician(3))
        pipeline.run(metrics={"loud": {"_target_": g, "_sweep_": {"above_db": [5, 10]}}})

    An existing `client` takes the place of `cluster` and is left open. The store's location is in
    `dataset.encoding["source"]`. `report=False` writes the store alone. A dry run prints its estimate and
    returns an empty dataset.

    Numbers in keywords lose their rounding artefacts: `np.arange(0, 1, 0.1)` holds 0.3, as if typed. If some
    design points fail, the others are stored and reported before the error is raised. Several threads may
    call this at once, each with its own output.

    >>> results = run("params.snr_db=[0,10]", trials=16, cluster="serial", figures=False)
    >>> results["ser"].dims, results["n_trials"].values.tolist()
    (('snr_db',), [16, 16])
    """
    lines = [line for item in overrides for line in ([item] if isinstance(item, str) else item)]
    with _CHECKING:
        keys = with_names(keys)
        composed = compose(lines, keys)
        config = settle(validate(composed), composed, keys)
    if config.dry_run:
        import xarray as xr

        print(dry_run.describe(config))
        return xr.Dataset()
    return run_and_report(config, client)


def settle(config: Config, composed: dict[str, Any], keywords: Mapping[str, Any]) -> Config:
    """The config without rounding artefacts in its `keywords`, unless its store holds those already.

    The output stays, so a default one is named after the values as given, as it always was.
    """
    settled = artefacts.tidied(composed, keywords)
    if not config.overwrite and (root := read_root(Folder(config.output))):
        # If the stored config is damaged, the run will say so.
        with contextlib.suppress(KeyError, TypeError, ValueError, AttributeError):
            settled = artefacts.as_stored(settled, json.loads(root.attributes["config"]))
    return config if settled == composed else dataclasses.replace(validate(settled), output=config.output)


def run_and_report(
    config: Config,
    client: "Client | None" = None,
    show: Callable[["xr.Dataset", str | None], None] | None = None,
) -> "xr.Dataset":
    """Run, and write the report if the config asks for one.

    `show` gets the results and the report's folder or None, also if some points fail.
    """

    def finish() -> "xr.Dataset":
        from pipeline.results.cautions import cautions
        from pipeline.results.reading import read, warn

        _, results = read(config.output, quiet=True)
        folder = None
        if config.report:
            from pipeline.commands.report import report_on

            with _DRAWING:
                folder = report_on(results, figures=config.figures, csv=config.csv)
        if show:
            show(results, folder)
        else:
            warn(cautions(results))
        return results

    trust.note_run(config.experiment, config.targets)
    try:
        run_to_store(preflight(config), client)
    except PointsFailed:
        if (found := status(config.output)) and found.trials_done:
            finish()
        raise
    return finish()
