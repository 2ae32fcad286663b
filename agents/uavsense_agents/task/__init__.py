"""The agent for age of information. Each UAV chooses a task, its station or a reading, and is steered there."""
