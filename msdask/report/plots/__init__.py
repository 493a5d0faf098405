"""One function per plot: it takes a `Study` and gives a `Plot`, or None where it does not apply."""
