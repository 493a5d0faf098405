"""From raw spectra to rows of the cube: the frozen recipe and the quality checks."""
