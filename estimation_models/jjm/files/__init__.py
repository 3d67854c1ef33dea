"""Read and write the official program's control and data files."""
