"""The rules of the second problem, age of information."""

from uavsense_baselines.age.base import TaskChooser
from uavsense_baselines.age.max_weight import MaxWeight
from uavsense_baselines.age.oldest_first import OldestFirst
from uavsense_baselines.age.tour import Tour

__all__ = ["MaxWeight", "OldestFirst", "TaskChooser", "Tour"]
