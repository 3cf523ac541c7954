"""Errors that the command line reports in a sentence, without a traceback."""


class Stopped(BaseException):
    """What may end a run part-way, so that the same command continues it."""

    trials_are_saved = False  # known to be so, and there are some


class PipelineError(Exception):
    """A run cannot start or go on. The message names the cause and the fix."""


class ConfigError(PipelineError, ValueError):
    """The experiment, or a file it names, is not valid."""


class PointsFailed(PipelineError):
    """Some design points failed. The others are finished and stored."""

    def __init__(self, message: str, details: str = "") -> None:
        super().__init__(message)
        self.details = details  # the first failure's traceback


class StoreError(PipelineError):
    """The store cannot be read or written, or holds something else."""


class ClusterError(PipelineError, Stopped):
    """The cluster cannot be reached or cannot do the work."""
