"""Flying policies on the same missions, and summing up their scores. Start at `scoring`."""
