"""The server behind `seislight view`, and its page. It imports no torch, and knows no task."""
