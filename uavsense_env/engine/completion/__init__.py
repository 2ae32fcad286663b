"""What the paper's problem shows its UAVs. Its rules are in `kernel.completion`. Start at `observe`."""
