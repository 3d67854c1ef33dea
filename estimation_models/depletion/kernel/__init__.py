"""The compiled objective. Each step has its reverse beside it.

A field `by_x` holds the derivative of the objective by `x`. The objective is half the sum of
squares of `residuals`, which has a row for each season.
"""
