"""Reading and checking files. Private."""
