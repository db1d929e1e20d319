"""Plain torch modules, which know nothing of Lightning or of any task."""
