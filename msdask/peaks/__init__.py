"""Finding and measuring peaks."""
