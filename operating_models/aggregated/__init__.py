"""The truth that has no ages: a delay-difference or a surplus-production model."""
