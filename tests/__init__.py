"""A regular package, so that one of this name among the dependencies cannot shadow it."""
