"""Shot gathers, for the tasks that work on first arrivals: spreads, and a shot simulator."""
