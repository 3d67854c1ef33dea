"""Results as plots, pages, terminal tables and exported files."""
