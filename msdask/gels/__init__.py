"""Normalisation of 2D-DIGE gels, and the bias it leaves."""
