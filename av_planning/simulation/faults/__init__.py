"""What a scenario's faults do. Private."""
