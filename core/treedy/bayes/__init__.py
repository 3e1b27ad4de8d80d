"""Bayesian networks: from a data table to scored parent sets, and from those to arc probabilities."""
