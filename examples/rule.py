"""A fixed rule, beside ITSSO. Run this file, or `uavsense evaluate --policy examples/rule.py:Rule`."""

import numpy as np

from uavsense_bench import evaluate
from uavsense_env import rows, steer
from uavsense_env.spaces.waypoints import TO_BS


class Rule:
    """The member of a group who is nearest to a task flies there. The rest stay near the BS, and upload."""

    def reset(self, mission):
        self.n_uavs = mission.n_uavs
        self.w_max = mission.network.evidence_max  # the unit of the observation's evidence

    def act(self, observation):
        uav = rows(observation, self.n_uavs)  # a task_ column covers each UAV's next four tasks
        distance, needed, last = uav["task_distance"], uav["task_evidence"], uav["task_mates"] == 0
        mine = (needed > 0.05) & (distance < uav["mates_distance"]) | (distance > uav["task_reach"])
        heading = np.where(mine.any(axis=1), mine.argmax(axis=1), TO_BS)
        evidence = -np.log1p(-np.exp(-(distance[:, 0] + 1e-6) / uav["sensing_range"])) / self.w_max
        near_enough = evidence > 0.95 * np.minimum(needed[:, 0], 1)
        sense = ~mine[:, 0] | last[:, 0] | near_enough  # a request from too far off is refused at no cost
        return steer(observation, heading, sense, bid=uav["work_left"], n_uavs=self.n_uavs)


if __name__ == "__main__":
    print(evaluate(Rule(), "paper", episodes=100))
