"""What a world is: a network, a mission in it, a scenario that draws missions, and the log of a flight."""
