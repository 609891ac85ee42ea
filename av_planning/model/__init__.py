"""What a vehicle is: body, actuators, base and fuel. Private."""
