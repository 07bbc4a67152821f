"""The generalized half-t and its special cases."""
