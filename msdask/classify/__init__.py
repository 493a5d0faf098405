"""Feature selectors, classifiers and the cross-validation loop that they share."""
