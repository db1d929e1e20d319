"""From a volume of fault probability to named surfaces.

facets.py thins the probability to small oriented pieces, grouping.py gathers those into faults,
and sheet.py fits a smooth surface to each fault. All three work on the network's own voxels.
"""
