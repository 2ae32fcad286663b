"""What a problem's flights are scored by. The engine, the verifier and the tables each look up a mission's."""

from typing import Any, Literal, NamedTuple

from uavsense_env.errors import InputError

ObjectiveName = Literal["completion", "age"]


class Objective(NamedTuple):
    """A score for which less is better."""

    key: str  # This names the score in a flight, in `info` and in training logs.
    unit: str

    @property
    def label(self) -> str:
        """What tables and charts call it."""
        return self.key.replace("_", " ")


COMPLETION, AGE = Objective("completion_time", "slots"), Objective("mean_age", "slots")
OBJECTIVES = {"completion": COMPLETION, "age": AGE}
PROBLEM_NAMES = {COMPLETION: "completion time", AGE: "age of information"}


def check_objective(who: str, objective: Objective, source: Any, advice: str = "") -> None:
    """Refuse a mission or a scenario of the other problem. `who` is a policy, a function or an environment."""
    if (found := getattr(source, "OBJECTIVE", objective)) != objective:
        kind = "mission" if hasattr(source, "uavs") else "scenario"
        raise InputError(
            f"{who} is for the problem of {PROBLEM_NAMES[objective]}, and this {kind}'s objective is "
            f"{PROBLEM_NAMES[found]}{advice and '; '}{advice}"
        )
