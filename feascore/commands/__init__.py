"""One module a command of the command line, and the output that they share."""
