"""Intervals, paired tests and crossings: what follows from the outcomes of many trials."""
