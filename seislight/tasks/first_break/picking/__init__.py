"""From a gather to its picks, on arrays and in samples."""
