"""The choice of years, ages and fleets that an estimator of one stock assesses."""
