"""A detector that learns: gradient boosting on a few features of each user. See docs/learning.md.

python learned.py TRAINING_STORE MODEL_FILE [TRIALS]
"""

import sys

import joblib
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from sklearn.ensemble import HistGradientBoostingClassifier

Complexes, Floats = NDArray[np.complex128], NDArray[np.float64]


def features(received: Complexes, channels: Complexes, symbols: Complexes, variances: Floats) -> Floats:
    """(batch, n_users, n_features). They are not told the precoder or the groups."""
    n_rx, length = received.shape[1:]
    inverses = np.linalg.pinv(channels)
    inputs = inverses @ received[:, None]  # what each user would have had to send
    outside = _energy(received[:, None] - channels @ inputs)

    # The data's part of the block, and the covariance of the rest: noise, masks and cover.
    effective = received @ np.linalg.pinv(symbols)
    rest = received - effective @ symbols
    covariance = rest @ rest.conj().mT / length + variances.min(axis=1)[:, None, None] * np.eye(n_rx) / 10
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    data, reach = (whiten @ effective)[:, None], whiten[:, None] @ channels
    weights = np.linalg.pinv(reach) @ data
    levels, directions = np.linalg.eigh(covariance)

    # The signal that each user would deliver, had it aimed at the quietest directions with little waste.
    quiet = directions[:, None, :, : symbols.shape[1]]
    gram = channels.conj().mT @ channels
    aimed = channels @ np.linalg.solve(gram + np.eye(gram.shape[-1]), channels.conj().mT @ quiet)
    expected = aimed @ np.linalg.solve(quiet.conj().mT @ aimed, quiet.conj().mT @ effective[:, None])

    logarithms = np.log(
        [
            outside / variances + 1,
            outside + variances,
            _energy(rest)[:, None] / variances,
            levels[:, :1] / variances,
            _energy(inputs),
            (abs(inputs) ** 2).sum(-2).std(-1),
            _energy(inverses @ effective[:, None]),
            _energy(data - reach @ weights) + 1e-9,
            _energy(weights),
            _energy(data - whiten[:, None] @ expected),
            variances / variances.mean(axis=1, keepdims=True),
        ]
    )
    # Each beside how it compares with the other users'.
    ordered = np.sort(logarithms, axis=-1)
    compared = [logarithms - ordered[..., :1], logarithms - ordered[..., 1:2]]
    return np.moveaxis(np.concatenate([logarithms, *compared]), 0, -1)


def train(data: xr.Dataset, model: str) -> None:
    """Learn from `pipeline.samples` whether a user is the sender, and save the classifier."""
    inputs = (data[name].values for name in ("received", "channels", "symbols", "noise_variances"))
    table, is_sender = features(*inputs), data["sender"].values[:, None] == data["user"].values
    classifier = HistGradientBoostingClassifier(early_stopping=True, random_state=0)
    joblib.dump(classifier.fit(table.reshape(is_sender.size, -1), is_sender.ravel()), model)


class Detector:
    """The classifier's log-odds for each user. Load only model files that you trust: they are pickles."""

    def __init__(self, model: str) -> None:
        self.classifier = joblib.load(model)

    def __call__(
        self, received: Complexes, channels: Complexes, symbols: Complexes, variances: Floats
    ) -> Floats:
        table = features(received, channels, symbols, variances)
        return np.reshape(
            self.classifier.decision_function(table.reshape(variances.size, -1)), variances.shape
        )


def _energy(matrices: Complexes) -> Floats:
    return np.asarray((abs(matrices) ** 2).sum(axis=(-2, -1)))


if __name__ == "__main__":
    import pipeline

    store, model_file, *count = sys.argv[1:]
    train(pipeline.samples(store, range(int(count[0]) if count else 4000)), model_file)
