# What travels on /tf and /tf_static.
geometry_msgs/TransformStamped[] transforms
