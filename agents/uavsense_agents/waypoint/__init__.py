"""The agent that chooses among built-in moves. Read it in this order: `moves`, `features`, `network`, `agent`."""
