"""Compiling, threads and array types, which know nothing of fish."""
