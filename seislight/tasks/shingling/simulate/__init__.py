"""Simulated shots with and without shingling: training images, and an example survey."""
