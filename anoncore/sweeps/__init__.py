"""All that `pipeline` takes from the model, beside `channels`, `anoncore.statistics` and the public names.

It is no public interface. `.importlinter` keeps `pipeline` from reaching past it.
"""

from anoncore.coding.framing import message_length
from anoncore.contract import ContractError, declared, name_of
from anoncore.errors import SettingError
from anoncore.scoring.metrics import Metric, reads_noise
from anoncore.sending import Block
from anoncore.signals.modulation import ORDERS, QAM
from anoncore.signals.noise import nominal_variance
from anoncore.station.limits import leakage
from anoncore.station.replay import is_bayes
from anoncore.sweeps import inspection, probes
from anoncore.sweeps.scores import Scores, score_users
from anoncore.sweeps.swept import Attack, SweptUplink
from anoncore.transmitter.dependence import Dependence
from anoncore.transmitter.impairments.cover import least_group
from anoncore.transmitter.precoding.design import SOLVERS
from anoncore.transmitter.precoding.interface import traits_of
from anoncore.uplink.checks import check_common_combiner
from anoncore.uplink.parameters import PARAMETERS, Real, Stage, Value, Whole, defaults, names_at
from anoncore.uplink.setup import LANES, Sweep
from anoncore.uplink.values import checked_trials, is_eb_n0, ratio_in

__all__ = [
    "LANES",
    "ORDERS",
    "PARAMETERS",
    "QAM",
    "SOLVERS",
    "Attack",
    "Block",
    "ContractError",
    "Dependence",
    "Metric",
    "Real",
    "Scores",
    "SettingError",
    "Stage",
    "Sweep",
    "SweptUplink",
    "Value",
    "Whole",
    "check_common_combiner",
    "checked_trials",
    "declared",
    "defaults",
    "inspection",
    "is_bayes",
    "is_eb_n0",
    "leakage",
    "least_group",
    "message_length",
    "name_of",
    "names_at",
    "nominal_variance",
    "probes",
    "ratio_in",
    "reads_noise",
    "score_users",
    "traits_of",
]
