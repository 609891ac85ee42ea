"""What vehicles measure and hear of the true state. Private."""
