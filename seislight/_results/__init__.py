"""Results that predict has stored: find them, read them as objects, and revise them."""
