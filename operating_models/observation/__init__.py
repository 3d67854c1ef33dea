"""How a truth is observed: which data exist, and their errors."""
