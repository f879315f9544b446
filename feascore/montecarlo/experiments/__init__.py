"""What the pages and commands compute with the engines: a module for each kind of experiment."""
