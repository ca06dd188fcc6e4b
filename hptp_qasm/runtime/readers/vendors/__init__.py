"""Each library's result objects and saved data, known by their shape and not by importing it."""
