"""Where the CPU time of the default training run goes, leaving out its start, validations and checkpoints."""

import time
from collections import Counter

import torch

from uavsense_agents.settings import Settings
from uavsense_agents.training import waypoint as ppo
from uavsense_bench.output.terminal import format_table

ROLLOUTS = 50


def main():
    settings, spent = Settings(), Counter()
    torch.set_num_threads(settings.threads)
    model = ppo.build_ppo(settings).learn(settings.rollout_steps)  # compiles

    def time_calls(owner, name, part):
        function = getattr(owner, name)

        def timed(*arguments, **keywords):
            started = time.process_time()
            result = function(*arguments, **keywords)
            spent[part] += time.process_time() - started
            return result

        setattr(owner, name, timed)

    time_calls(model.env.simulator, "step", "the environment")
    time_calls(ppo, "features", "features and messages")
    time_calls(ppo, "to_action", "steering")
    time_calls(model.policy, "forward", "choosing moves and bids")
    time_calls(model.policy, "evaluate_actions", "updates: forward")
    time_calls(torch.Tensor, "backward", "updates: backward")
    time_calls(model.policy.optimizer, "step", "updates: the optimiser")

    steps, started = ROLLOUTS * settings.rollout_steps, time.process_time()
    model.learn(steps, reset_num_timesteps=False)
    total = time.process_time() - started
    spent["buffers and the rest"] = total - spent.total()
    spent["all"] = total
    rows = [[part, f"{s / steps * 1e6:.1f}", f"{s / total:.0%}"] for part, s in spent.items()]
    print(format_table(["part", "µs a step", "share"], rows))


if __name__ == "__main__":
    main()
