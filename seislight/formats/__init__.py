"""The bytes of each file format. Nothing here imports torch."""
