"""Queries on orders of the variables, and the paper's order-MCMC."""
