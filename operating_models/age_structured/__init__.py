"""The age-structured truth."""
