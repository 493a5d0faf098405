"""Writers of instrument formats, for exports, simulated cohorts and tests."""
