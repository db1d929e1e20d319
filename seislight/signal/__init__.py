"""Gain, normalisation and wavelets: functions on arrays of (sample, trace)."""
