"""The built-in bigeye tuna."""
