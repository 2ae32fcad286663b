"""Under `decentralised` a policy gets no mission, so only the layout tells it which problem it meets."""

from uavsense_env.errors import InputError
from uavsense_env.model.objective import AGE, COMPLETION, PROBLEM_NAMES, Objective
from uavsense_env.spaces.observation import Layout


def check_layout(policy: object, objective: Objective, layout: Layout) -> None:
    """Refuse a layout of the other problem."""
    if (found := AGE if layout.n_tasks else COMPLETION) != objective:
        raise InputError(
            f"{type(policy).__name__} is for the problem of {PROBLEM_NAMES[objective]}, "
            f"and not for {PROBLEM_NAMES[found]}"
        )
