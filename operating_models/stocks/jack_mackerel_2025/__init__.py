"""Jack mackerel as assessed through 2025."""
