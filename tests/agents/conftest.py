import pytest

from uavsense_agents.settings import Settings


@pytest.fixture(scope="session")
def tiny():
    """Settings for a run of six updates, on a mix in which one fleet is padded."""
    return Settings(
        scenarios=["small", {"base": "small", "n_uavs": 4, "n_tasks": 3, "fading": True}],
        steps=6 * 32,
        envs=4,
        rollout_slots=8,
        minibatch=16,
        widths=(16,),
        validations=2,
        validation_episodes=2,
    )
