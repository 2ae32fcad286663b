"""A proven lower bound on a mission's completion time. docs/bound.md has the proof."""

from uavsense_baselines.bound.horizons import check_boundable, lower_bound

__all__ = ["check_boundable", "lower_bound"]
