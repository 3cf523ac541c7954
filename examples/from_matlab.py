"""A precoder that is a MATLAB function, run by Octave. See docs/plugins.md."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import scipy.io
from numpy.typing import NDArray

from anoncore import Link

# Octave is slow to start, so one call designs the whole batch, which lies along MATLAB's last axis.
SCRIPT = """
load in.mat; addpath(folder);
X = zeros(size(G, 2), size(S, 2), size(G, 3));
for b = 1:size(G, 3), X(:, :, b) = feval(name, G(:, :, b), S(:, :, b), P, loading); end
save -v7 out.mat X
"""


class MFile:
    """Calls X = f(G, S, power, loading) for every block, where f is the function in `file`."""

    uses_epsilon = uses_aliases = False  # Pass link.epsilon and link.alias_channels too, if yours needs them.
    whole_blocks = True  # It scales each block as a whole.

    def __init__(self, file: str, loading: float) -> None:
        self.file, self.loading = Path(file).resolve(), loading

    def __call__(self, link: Link) -> NDArray[np.complex128]:
        gain, symbols = np.moveaxis(link.combiner @ link.channel, 0, -1), np.moveaxis(link.symbols, 0, -1)
        inputs = {"G": gain, "S": symbols, "P": float(link.power), "loading": float(self.loading)}
        inputs |= {"folder": str(self.file.parent), "name": self.file.stem}
        with tempfile.TemporaryDirectory() as work:
            scipy.io.savemat(Path(work, "in.mat"), inputs)
            command = ["octave-cli", "--norc", "--no-history", "--eval", SCRIPT]
            octave = subprocess.run(command, cwd=work, capture_output=True, encoding="utf-8")
            if octave.returncode:
                raise RuntimeError(f"Octave could not run {self.file.name}: {octave.stderr.strip()}")
            signal = scipy.io.loadmat(Path(work, "out.mat"))["X"]
        return np.moveaxis(np.atleast_3d(signal), -1, 0).astype(complex)  # MATLAB drops a last axis of 1.
