"""Tables and charts, one kind of each, for terminal, notebook, file and page."""
