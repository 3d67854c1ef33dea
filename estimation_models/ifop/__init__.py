"""IFOP's statistical catch-at-age model, with Pope's mid-year catch."""
