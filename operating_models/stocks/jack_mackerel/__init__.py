"""The built-in jack mackerel."""
