"""The errors that the model raises for itself."""


class SolverError(RuntimeError):
    """No solver reached the required accuracy. Nothing is scored from such a solve."""


class SettingError(ValueError):
    """A link cannot be built as asked. The message has the parameters' names in `backticks`."""
