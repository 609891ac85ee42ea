"""From a sequence of lanes to the one road that the planners see. Private."""
