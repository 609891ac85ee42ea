"""The stack in the place of Autoware's planning and control. Private."""
