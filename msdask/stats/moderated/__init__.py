"""Empirical-Bayes tests (Smyth 2004), with dye as a fixed effect and gel as a block."""
