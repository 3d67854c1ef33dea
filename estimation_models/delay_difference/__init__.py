"""Deriso's delay-difference model as an estimator."""
