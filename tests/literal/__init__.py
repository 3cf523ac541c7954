"""The whole model a second time: one trial, dense matrices, every hypothesis, nothing cached or ruled out.

Hold it beside docs/model.md. Start at `trial.send`.

| Module | States |
|---|---|
| `conventions` | constellations, noise levels, P-EGC, ranks and ties |
| `draws`, `channels` | the random numbers, the channel models and the estimates |
| `coding` | from a message to symbols and back, as in docs/coding.md |
| `aliases`, `precoders`, `designs` | the group, the combiner and the precoders |
| `pads` | the members' bits, and the decisions from their sum |
| `link` | radios, mask and cover: what arrives under a hypothesis, and what did arrive |
| `receiver` | the estimates of the symbols |
| `detectors` | each user's statistic, and where `replay` is the Bayes rule |
| `trial` | every outcome |

Of the project's code, `designs` uses the two symbol-level solvers, and `coding` the class `LDPC`.
`formulas` holds short forms for unit tests.
"""

from literal.formulas import beams, glrt, log_density, mask, pinv

__all__ = ["beams", "glrt", "log_density", "mask", "pinv"]
