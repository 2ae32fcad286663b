"""Experiments: evaluation, statistics, figures, reports and the command line."""
