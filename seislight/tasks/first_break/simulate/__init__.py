"""Simulated shots with known first breaks: training windows, and an example line."""
