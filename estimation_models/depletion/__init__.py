"""Depletion within the season: abundance from how fast catches bring the CPUE down."""
