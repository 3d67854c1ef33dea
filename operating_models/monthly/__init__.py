"""The truth of a short-lived stock, which is followed and managed month by month."""
