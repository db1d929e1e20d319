"""Steps that only the 2D model takes: training patches, linking, and sticks line by line."""
