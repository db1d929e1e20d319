"""Shingling in first arrivals."""
