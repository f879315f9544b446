"""Paths against their boundaries: `single` draws one, and `many` a whole sample of them."""
