"""What every layer talks about: vehicle, road, messages and fuel. Private."""
