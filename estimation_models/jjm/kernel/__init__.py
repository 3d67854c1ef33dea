"""The JJM's objective, gradient and curvature, compiled. Inputs are validated before they get here.

Each forward step has its reverse step beside it. A name that starts with `by_` holds the
derivative of the objective by that quantity.
"""
