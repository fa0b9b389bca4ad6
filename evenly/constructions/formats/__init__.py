"""Reading and writing point sets."""
