"""Simulated migrated data with known faults: sections.py in 2D, and volumes.py in 3D."""
