"""A hand-written rule, beside ITSSO. Run this file, or `uavsense evaluate --policy examples/rule.py:Rule`."""

import numpy as np

from uavsense_bench import evaluate
from uavsense_env import rows, steer
from uavsense_env.waypoints import TO_BS


class Rule:
    """The member of a group who is nearest to a task flies there. The rest stay near the BS, and upload."""

    def reset(self, mission):
        """There is nothing to plan: the observation says enough."""

    def act(self, observation):
        uav = rows(observation)  # a record for each UAV; a task_ column covers its next four tasks
        last = uav["task_mates"] == 0
        mine = (uav["task_evidence"] > 0.05) & (last | (uav["task_distance"] < uav["mates_distance"]))
        heading = np.where(mine.any(axis=1), mine.argmax(axis=1), TO_BS)
        overhead = uav["task_distance"][:, 0] < 1.2 * uav["floor"]
        sense = (
            ~mine[:, 0] | last[:, 0] | overhead
        )  # a request from too far off is refused, and costs nothing
        return steer(observation, heading, sense, bid=uav["work_left"])


if __name__ == "__main__":
    print(evaluate(Rule(), "paper", episodes=100))
