"""Policies that do not learn, and the lower bound."""
