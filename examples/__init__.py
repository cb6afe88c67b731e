"""Scripts that show the library in use."""
