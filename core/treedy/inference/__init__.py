"""Markov chains over the structures of a Bayesian network."""
