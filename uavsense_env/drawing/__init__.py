"""Pictures of flights. Its modules load matplotlib, so `uavsense_env` imports them only when asked to draw."""
