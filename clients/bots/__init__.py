"""Example bots, on the public SDK alone. Each file stands by itself: copy one and change it."""
