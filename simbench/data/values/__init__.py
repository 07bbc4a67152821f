"""Reads columns of text as numbers, labels and dates."""
