"""Velocity models, and the pairs of images that are made from them."""
