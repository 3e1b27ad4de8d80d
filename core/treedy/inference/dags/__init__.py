"""The block sampler, which counts each DAG once. docs/bayes.md describes its move."""
