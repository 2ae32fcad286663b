"""What can be made of a flight log: a replay of each slot, and files for other programs."""
