"""The controllers, their guards and the command gate. Private."""
