"""Truths from assessments that other programs made."""
