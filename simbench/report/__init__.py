"""Summaries, tables, figures and the HTML report. They read the stored results and never simulate."""
