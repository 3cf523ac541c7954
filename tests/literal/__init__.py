"""The whole model a second time: one trial, dense matrices, every hypothesis, nothing cached or ruled out.

Hold it beside docs/model.md. Start at `trial.send`.

| Module | States |
|---|---|
| `conventions` | constellations, noise levels, P-EGC, ranks and ties |
| `precoders`, `aliases` | the precoders and the alias rules |
| `link` | what arrives under a hypothesis, and what did arrive |
| `receiver` | the decisions on the symbols |
| `detectors` | each user's statistic, and where `replay` is the Bayes rule |
| `channels`, `draws` | the channel models, and the random numbers of docs/store.md |
| `trial` | every outcome |

Only `designs` imports the project's code, and it says why. `formulas` holds short forms for unit tests.
"""

from literal.formulas import beams, glrt, log_density, mask, pinv

__all__ = ["beams", "glrt", "log_density", "mask", "pinv"]
