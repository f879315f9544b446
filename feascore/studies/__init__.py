"""Real studies, where the truth is not known. Workers import this package, so it loads nothing itself."""
