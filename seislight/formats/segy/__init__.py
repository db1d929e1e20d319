"""SEG-Y and SU files: their layout, reading and writing."""
