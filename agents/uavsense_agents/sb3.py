"""A Stable-Baselines3 model as a policy."""

import copy
import pickle
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from uavsense_agents.sb3_checks import check_statistics, check_wrappers
from uavsense_agents.velocity.agent import TEMPERATURE, VelocityAgent
from uavsense_agents.velocity.policy import FleetPolicy
from uavsense_env.errors import InputError, shown
from uavsense_env.files import PathLike
from uavsense_env.files.user_code import describe_failure
from uavsense_env.model.mission import Mission
from uavsense_env.model.objective import AGE, COMPLETION, check_objective
from uavsense_env.model.scenario import ALL_SCENARIOS, Scenario
from uavsense_env.policy import FunctionPolicy
from uavsense_env.spaces.actions import UAV_WIDTHS, action_form, uav_action_space
from uavsense_env.spaces.observation import Layout


class Sb3Policy:
    """A copy of a model's network as it is now. `evaluate` makes one of any model that it is given.

    The form of its actions follows from its action space. A model of one UAV's row, as SuperSuit trains, flies
    every UAV. A `FleetPolicy` that was trained on a whole fleet flies any, as a `VelocityAgent` does.

    Args:
        data: The model's attributes, as its file holds them.
        weights: Its network's `state_dict`.
        normalize: The `VecNormalize` that it was trained under, if there was one.
        deterministic: Take the likeliest action, and do not draw one.
    """

    _n_tasks = 0

    def __init__(
        self,
        data: Mapping[str, Any],
        weights: Mapping[str, Any],
        normalize: VecNormalize | None = None,
        deterministic: bool = True,
    ) -> None:
        layout = getattr(data["observation_space"], "layout", Layout())
        self._controls, self._n_tasks = layout.controls, layout.n_tasks
        self._actions, self._n_uavs = _form_of(data["action_space"], self._controls, self._n_tasks)
        check_wrappers(data, self._n_uavs)
        check_statistics(data, normalize, self._n_uavs)
        self._network, self._deterministic = _network(data, weights), deterministic
        self._statistics = None  # the mean, the deviation and the bound of normalised values
        if normalize is not None and normalize.norm_obs:
            seen = normalize.obs_rms
            assert not isinstance(seen, dict)
            self._statistics = seen.mean.copy(), np.sqrt(seen.var + normalize.epsilon), normalize.clip_obs
        self._memory: Any = None  # of a recurrent network

    @classmethod
    def of(cls, model: BaseAlgorithm, deterministic: bool = True) -> Self:
        """From a model in memory, with the statistics of its environment's `VecNormalize`."""
        return cls(vars(model), model.policy.state_dict(), model.get_vec_normalize_env(), deterministic)

    @classmethod
    def load(cls, path: PathLike, normalize: PathLike | None = None, deterministic: bool = True) -> Self:
        """From the files that `model.save` and `VecNormalize.save` wrote. Reading either can run code."""
        file = next((each for each in (Path(path), Path(f"{path}.zip")) if each.is_file()), None)
        if file is None:
            raise InputError(f"{path}: there is no such file")
        if not zipfile.is_zipfile(file):
            raise InputError(f"{file}: not a zip file, so not one that Stable-Baselines3's model.save wrote")
        data, parameters, _ = load_from_zip_file(file, device="cpu")
        if not data or "policy_class" not in data or "policy" not in parameters:
            raise InputError(f"{file}: the archive holds no Stable-Baselines3 model")
        statistics = None if normalize is None else _read_statistics(normalize, data["observation_space"])
        return cls(data, parameters["policy"], statistics, deterministic)  # type: ignore[arg-type]

    @property
    def is_local(self) -> bool:
        """Whether each UAV decides from its own row alone."""
        return self._n_uavs == 1 or (
            isinstance(self._network, FleetPolicy) and not self._network.network.messages
        )

    @property
    def batched(self) -> bool:
        """Whether it can fly several missions at once. A recurrent network has its own `predict`, and cannot."""
        return type(self._network).predict is BasePolicy.predict

    def reset(self, mission: Mission | None) -> None:
        check_objective("the model", AGE if self._n_tasks else COMPLETION, mission)
        if isinstance(self._network, FleetPolicy) and self._n_uavs > 1:
            temperature = TEMPERATURE if self._deterministic else 1.0
            self._flown: VelocityAgent | FunctionPolicy = VelocityAgent(
                self._network.network, temperature=temperature
            )
            self._flown.reset(mission)
            return
        if self._n_uavs not in (1, n_uavs := mission.n_uavs if mission else 1):
            fitting = [
                name
                for name, each in ALL_SCENARIOS.items()
                if each.n_uavs == self._n_uavs and each.n_tasks * (each.objective == "age") == self._n_tasks
            ]
            raise InputError(
                f"the model flies {self._n_uavs} UAVs, and the mission has {n_uavs}; score it on the "
                f"scenario that it was trained on{f', such as {fitting[0]!r}' if fitting else ''}, or train another"
            )
        self._memory = None
        self._flown = FunctionPolicy(self._predict, self._actions, per_uav=self._n_uavs == 1, batched=True)
        self._flown.reset(mission)

    def use_layout(self, layout: Layout) -> None:
        if self._controls not in (0, layout.controls):
            raise InputError(
                f"controls: the model was trained with {self._controls}, and this world has {layout.controls}"
            )
        self._flown.use_layout(layout)

    def act(self, observation: np.ndarray) -> np.ndarray:
        return self._flown.act(observation)

    def act_together(self, copies: Sequence[Self], observations: np.ndarray) -> np.ndarray:
        flown: list[Any] = [each._flown for each in copies]
        return flown[0].act_together(flown, observations)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Flying never changes the network, so copies share it."""
        return copy.copy(self)

    def _predict(self, observation: np.ndarray) -> np.ndarray:
        expected = self._network.observation_space.shape
        if observation.shape[-1:] != expected:
            raise InputError(
                f"the model takes observations of shape {expected}, and these are {observation.shape[-1:]}; give "
                "it the sizes, the rules of flight and the columns= (or --columns) that it was trained with, or "
                "reshape them through as_policy"
            )
        if self._statistics:
            mean, deviation, bound = self._statistics
            observation = np.clip((observation - mean) / deviation, -bound, bound).astype(np.float32)
        action, self._memory = self._network.predict(
            observation.reshape(-1, observation.shape[-1]), self._memory, deterministic=self._deterministic
        )
        return action.reshape(*observation.shape[:-1], *action.shape[1:])


def _network(data: Mapping[str, Any], weights: Mapping[str, Any]) -> BasePolicy:
    """Built anew, as a network that has trained holds tensors that cannot be copied."""
    kind, keywords = data["policy_class"], dict(data["policy_kwargs"])
    families = {
        each.__name__ for each in kind.__mro__
    }  # They go by name, as sb3-contrib may not be installed.
    if "MaskableActorCriticPolicy" in families:
        raise InputError(
            "a MaskablePPO model needs its masks, which the model does not hold; write a function that calls "
            "model.predict(observation, action_masks=...), and pass as_policy(function, actions=...)"
        )
    if issubclass(kind, ActorCriticPolicy):
        keywords["use_sde"] = data["use_sde"]
    learning_rate = [] if "ARSPolicy" in families else [lambda _: 0.0]  # ARS takes no gradient steps.
    network = kind(data["observation_space"], data["action_space"], *learning_rate, **keywords)
    network.load_state_dict(weights)
    return network


def _form_of(space: spaces.Space, controls: int, n_tasks: int) -> tuple[str, int]:
    """The `actions=` and the number of UAVs that give this action space."""
    for name, width in ({"box": UAV_WIDTHS["box"] + controls} if controls else UAV_WIDTHS).items():
        if space == uav_action_space(name, controls, n_tasks):
            return name, 1
        n_uavs = int(np.prod(space.shape or 0)) // width
        sizes: Any = {"n_uavs": n_uavs} | ({"objective": "age", "n_tasks": n_tasks} if n_tasks else {})
        if n_uavs and space == action_form(name, Scenario.model_construct(**sizes), controls=controls).space:
            return name, n_uavs
    raise InputError(
        f"the model's action space, {shown(space)}, is none of this environment's; if a wrapper changed it, "
        "undo that in a function, and pass as_policy(function)"
    )


def _read_statistics(path: PathLike, space: spaces.Space) -> VecNormalize:
    try:
        found = pickle.loads(Path(path).read_bytes())
    except Exception as error:
        raise InputError(f"{path}: cannot be read: {describe_failure(error)}") from error
    if not isinstance(found, VecNormalize) or found.observation_space.shape != space.shape:
        raise InputError(f"{path}: not what VecNormalize.save wrote for this model's observations")
    return found
