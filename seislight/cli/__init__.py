"""The `seislight` command."""
