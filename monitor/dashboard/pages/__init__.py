"""One module for each page: `build(connection, view)` reads SQL and returns its cards."""
