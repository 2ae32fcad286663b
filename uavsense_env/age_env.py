"""`UAVSenseSendAoI-v0`: the second problem, behind the same two classes as the first."""

from uavsense_env.env import UavSenseSendEnv
from uavsense_env.model.objective import AGE
from uavsense_env.vector_env import UavSenseSendVectorEnv


class AgeEnv(UavSenseSendEnv):
    """UAVs choose which ground tasks to sense, and sensing can fail. The aim is the least mean age of information.

    It takes the arguments of `UavSenseSendEnv`, and its default scenario is `aoi`. The last `info` has `mean_age`
    and `peak_age`.
    """

    OBJECTIVE = AGE


class AgeVectorEnv(UavSenseSendVectorEnv):
    """A batch of `UAVSenseSendAoI-v0`."""

    OBJECTIVE = AGE
