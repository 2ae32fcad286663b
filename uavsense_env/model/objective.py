"""What a problem's flights are scored by. The engine, the verifier and the tables each look up a mission's."""

from typing import NamedTuple


class Objective(NamedTuple):
    """A score for which less is better."""

    key: str  # This names the score in a flight, in `info` and in training logs.
    unit: str

    @property
    def label(self) -> str:
        """What tables and charts call it."""
        return self.key.replace("_", " ")


COMPLETION = Objective("completion_time", "slots")
