"""What a policy meets: the forms of action, the columns of an observation, and the snapshot."""
