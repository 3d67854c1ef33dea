"""Fisheries maths that the truth, the estimators and the rules share."""
