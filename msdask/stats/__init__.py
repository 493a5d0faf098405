"""Tests of every feature at once: linear and mixed models, rank tests and permutations."""
