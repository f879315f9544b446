"""Running a study on the user's model. Workers import parts of this package, so it loads nothing itself."""
