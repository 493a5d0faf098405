"""DEPPS: differential expression in predefined protein sets (Kultima et al. 2006)."""
