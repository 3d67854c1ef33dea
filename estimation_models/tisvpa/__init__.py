"""TISVPA: a separable cohort analysis with cohort factors."""
