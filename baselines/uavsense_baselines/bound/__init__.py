"""Proven lower bounds on a mission's score. docs/bound.md and docs/age-bound.md have the proofs."""

from uavsense_baselines.bound.horizons import check_boundable, lower_bound

__all__ = ["check_boundable", "lower_bound"]
