"""From a radar line's apexes to depths. Times are in ns, lengths in m, velocities in m/ns."""
