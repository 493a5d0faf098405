"""Chromatograms: cleaning, dewarping to landmark peaks, and peak areas."""
