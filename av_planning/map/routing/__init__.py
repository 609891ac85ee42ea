"""From a place on a lane graph to a goal: the lanes to take, and the route that the planners see."""
