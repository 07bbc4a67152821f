"""Fits of one data set: its inputs and formulas, the `Fit`, its diagnostics, display and plots."""
