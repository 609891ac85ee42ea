"""The names that Gazebo's world, the bridge and the stage share."""

WORLD = "av_planning"
LAMPS = f"/world/{WORLD}/material_color"
TICK = "/gazebo_stage/tick"  # the scenery's pose, which tells the time once a step, also while the road is empty
CUES = "/gazebo_stage/cues"  # the bridge has no service that adds a model, so the world calls it on these
ENTER, LEAVE = "enter {}", "leave {}"
TRUE_POSE = "true_pose"  # of a vehicle whose `odom` is that of its wheels
