"""Simulated sections with diffractions, and the command that writes them."""
