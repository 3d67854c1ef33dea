"""The delay-difference objective with the recruitment deviations integrated out."""
