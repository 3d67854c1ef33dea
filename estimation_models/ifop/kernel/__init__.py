"""IFOP's objective, gradient and curvature, compiled."""
