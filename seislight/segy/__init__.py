"""SEG-Y and SU files: layout, geometry, reading and writing. Imports no torch."""
