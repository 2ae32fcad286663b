"""Experiments: evaluation, statistics, figures, reports and the command line."""

from typing import TYPE_CHECKING

import uavsense_old_names

if TYPE_CHECKING:
    from uavsense_bench.evaluation.scores import Evaluation
    from uavsense_bench.evaluation.scoring import evaluate
    from uavsense_bench.policies import decentralised, load_policy
    from uavsense_bench.sweeps.result import Sweep
    from uavsense_bench.sweeps.sweeping import sweep
    from uavsense_env.policy import as_policy

__all__ = ["Evaluation", "Sweep", "as_policy", "decentralised", "evaluate", "load_policy", "sweep"]

# These are imported on first use, so that `uavsense --help` loads neither numba nor SciPy.
uavsense_old_names.serve(
    globals(),
    Evaluation="uavsense_bench.evaluation.scores",
    as_policy="uavsense_env.policy",
    decentralised="uavsense_bench.policies",
    evaluate="uavsense_bench.evaluation.scoring",
    load_policy="uavsense_bench.policies",
    Sweep="uavsense_bench.sweeps.result",
    sweep="uavsense_bench.sweeps.sweeping",
)
