"""Classifying new spectra with a stored classifier. The store is only read."""
