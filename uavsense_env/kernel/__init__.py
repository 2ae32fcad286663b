"""The rules of the network as compiled functions. Nothing here checks its input: callers do."""
