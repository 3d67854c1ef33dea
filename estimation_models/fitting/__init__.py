"""What all likelihood estimators share: the optimiser, curvature and uncertainty."""
