"""Analytic shots at any scale, from a hammer line to a vibroseis spread.

Times are in dominant periods and distances in receiver spacings, so one simulator serves every
scale. `ground` gives the arrivals, `waveforms` records them, and `noise` adds what the field does.
"""
