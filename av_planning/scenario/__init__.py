"""Reading and checking users' files. Private."""
