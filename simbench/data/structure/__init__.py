"""Finds the table in a grid: its header, its rows, and what lies around it."""
