"""Faults in 2D (`fault`) and in 3D (`fault3d`), from a few labelled sections or from none."""
