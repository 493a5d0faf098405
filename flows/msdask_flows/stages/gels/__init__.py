"""The stage that normalises 2D-DIGE gels."""
