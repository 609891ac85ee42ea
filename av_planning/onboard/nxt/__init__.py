"""The driver of a LEGO NXT robot, as a component with no port of its own. Private."""
