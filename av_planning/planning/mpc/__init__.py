"""What the motorway and lane-free planners share: the solvers and the prediction of others. Private."""
