"""One module for each family, with a function that returns its Definition."""
