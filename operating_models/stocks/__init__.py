"""The built-in stocks. Every figure has its source, or is marked as an assumption."""
