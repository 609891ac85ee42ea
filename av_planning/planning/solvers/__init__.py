"""The solvers and the prediction that the MPC planners share. Private."""
