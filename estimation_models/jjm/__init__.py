"""The Joint Jack Mackerel model. See docs/jjm.md."""
