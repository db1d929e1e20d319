"""The 3D fault model, `fault3d`."""
