"""Training either agent with PPO. Start at `trainer`."""
