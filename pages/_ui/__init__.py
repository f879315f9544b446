"""Widgets and plumbing that pages share."""
