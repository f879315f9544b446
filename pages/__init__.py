"""One thin script a page. What they share is in `_ui`."""
