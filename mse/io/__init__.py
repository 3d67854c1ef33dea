"""Read users' text files and tables."""
