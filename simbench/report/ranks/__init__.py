"""Ranks of the estimators. `ordering` is the statistics, `cells` applies it to a study, `sheets` shows it."""
