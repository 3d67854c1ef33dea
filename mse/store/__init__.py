"""The zarr store: its layout, its batches, and its check for damage."""
