"""Missions over the user's own sites."""

from uavsense_env.sites.fitting import mission_from_sites

__all__ = ["mission_from_sites"]
