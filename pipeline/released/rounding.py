"""Whether a channel plug-in's trials differ from the first release's, which took rounding errors for rank."""

from typing import Any

import numpy as np

from anoncore.sweeps.channels import remove_rounding_rank
from pipeline.experiment.job import Job

PROBES = 32  # draws of each system, for a plug-in that returns less than double precision
CORRECTION = "rank from the data's own precision"


def rounding_corrections(job: Job) -> list[str]:
    rng = np.random.default_rng(0)
    for index in job.grid.system_points:
        point = job.grid.point(index)
        model = job.channel(point)
        for _ in range(PROBES):
            try:
                drawn: Any = model(rng, point["n_users"], point["n_rx"], point["n_tx"])
                if drawn.dtype in (np.complex128, np.float64):
                    return []
                if remove_rounding_rank(drawn.astype(complex), drawn.dtype).any():
                    return [CORRECTION]
            except Exception:  # The run reports it, with the trial.
                break
    return []
