"""The paper's six figures and its claims, measured: what `uavsense paper` does."""
