"""A truth from a life history and a series of catches."""
