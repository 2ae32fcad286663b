"""TorchRL's QMIX, on age of information. The UAVs share one Q-network, and a mixer joins their values."""

import torch
from tensordict.nn import TensorDictModule, TensorDictSequential
from torchrl.collectors import Collector
from torchrl.data import LazyTensorStorage, ReplayBuffer
from torchrl.modules import MLP, EGreedyModule, QMixer, QValueModule
from torchrl.objectives import QMixerLoss, SoftUpdate

from uavsense_agents.torchrl_env import UavSenseTorchEnv
from uavsense_bench import as_policy, evaluate

SEEN, ACTION, VALUES, CHOSEN = [
    ("agents", key) for key in ("observation", "action", "action_value", "chosen_action_value")
]


class EachTask(torch.nn.Module):
    """One small network values each task, with and without sensing. A flat one would learn each task apart."""

    def __init__(self, layout):
        super().__init__()
        self.layout, self.mlp = layout, MLP(8, 2, num_cells=[32, 32], activation_class=torch.nn.ReLU)
        self.to_station = torch.nn.Parameter(torch.zeros(2))  # The last two actions head for the station.

    def forward(self, observation):
        uavs, tasks = self.layout.tables(observation.numpy())
        uavs, tasks = (
            {name: torch.from_numpy(rows[name]) for name in rows.dtype.names} for rows in (uavs, tasks)
        )
        tasks["age"] = tasks["age"] / tasks["age"].mean(-1, keepdim=True)
        distance = 3 * torch.hypot(*(tasks[axis][..., None, :] - uavs[axis][..., None] for axis in "xy"))
        own = {name: column[..., :1] for name, column in uavs.items()}  # A UAV's own row comes first.
        sent = (uavs["reading_id"][..., None] == tasks["task_id"][..., None, :]).any(-2)
        nearest = own["nearest_id"] == tasks["task_id"]
        inputs = [distance[..., 0, :], distance[..., 1:, :].amin(-2), tasks["age"], sent, nearest]
        carried = (tasks["age"] * (own["reading_id"] == tasks["task_id"])).sum(-1, keepdim=True)
        inputs += [own["can_sense"], own["backlog"], carried]
        values = self.mlp(torch.stack(torch.broadcast_tensors(*inputs), -1)).flatten(-2)
        return torch.cat([values, values.mean(-1, keepdim=True) + self.to_station], -1)


def train(scenario="aoi", steps=120_000):
    torch.set_num_threads(1)
    torch.manual_seed(0)
    # Short episodes keep the ages small while the policy is still poor.
    env = UavSenseTorchEnv(32, scenario, actions="discrete", max_slots=40)
    env.set_seed(0)
    layout, spec = env.team.layout, env.full_action_spec
    network = EachTask(layout)
    choose = QValueModule("categorical", VALUES, out_keys=[ACTION, VALUES, CHOSEN])
    greedy = TensorDictSequential(TensorDictModule(network, [SEEN], [VALUES]), choose)
    ages = TensorDictModule(
        lambda seen: torch.tensor(layout.tables(seen.numpy())[1]["age"][..., 0, :]), [SEEN], ["state"]
    )
    mixer = TensorDictModule(
        QMixer((layout.n_tasks,), 16, env.n_agents, "cpu"), [CHOSEN, "state"], ["chosen_action_value"]
    )
    loss = QMixerLoss(greedy, mixer, action_space="categorical", loss_function="smooth_l1")
    loss.make_value_estimator(gamma=0.9)
    adam, target = torch.optim.Adam(loss.parameters(), 5e-3), SoftUpdate(loss, tau=0.03)
    schedule = torch.optim.lr_scheduler.LinearLR(adam, 1, 0, steps // 256)
    replay = ReplayBuffer(storage=LazyTensorStorage(20_000), batch_size=64)
    explore = EGreedyModule(spec, 0.8, 0.05, steps // 2, action_key=ACTION)
    collector = Collector(
        env,
        TensorDictSequential(greedy, explore),
        frames_per_batch=256,
        total_frames=steps // 256 * 256,
        auto_register_policy_transforms=False,
    )
    for rollout in collector:
        # Under discounting, to be paid for each fall in age is the same aim, and the pay comes at once.
        fall = ages(rollout)["state"] - ages(rollout["next"])["state"]
        rollout["next", "reward"] = 5 * fall.mean(-1, keepdim=True)
        replay.extend(rollout.exclude(VALUES, CHOSEN).reshape(-1))
        for _ in range(4):
            adam.zero_grad()
            loss(replay.sample())["loss"].backward()
            adam.step()
            target.step()
        explore.step(256)
        schedule.step()
    return as_policy(lambda seen: network(torch.as_tensor(seen)).argmax(-1), "discrete", per_uav=True)


if __name__ == "__main__":
    print(evaluate({"qmix": train()}, "aoi"))
