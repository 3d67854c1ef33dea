"""A procedure at work: its timing, its fits, and what happens when they fail."""
