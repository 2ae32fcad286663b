"""Policies against one parameter: the stored points, the figure and the tables."""
