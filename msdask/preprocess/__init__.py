"""Steps on one profile, one per module. Arrays in, float32 arrays out."""
