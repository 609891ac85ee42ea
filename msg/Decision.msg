# What the longitudinal controller made of one state, and why. It is sent five times a second, and only while somebody
# subscribes. Nothing that drives reads it.
std_msgs/Header header  # stamp of that state
float64 x      # m, as in that state
float64 y      # m
float64 yaw    # rad
float64 speed  # m/s
float64 s      # m
float64 d      # m
float64 accel       # m/s^2, as requested
uint8 bound         # what set it: a constant of Command
string cause        # the same in words, or the fault
bool for_safety     # it was the safety bound, and not the limit for comfort
int32 acting_stop   # the entry of stop_s that set it, or -1
int32 acting_track  # the track that set it, or -1
string plan_source  # of the plan that is followed; empty with none
float64[] plan_s    # m, of the front bumper, along what is left of that plan; 100 points at most
float64[] plan_d    # m, of the rear axle
float64[] stop_s      # m, each place that the vehicle must be able to stop short of, except road users
string[] stop_causes  # why, in words
string[] track_ids         # 100 at most: those that are heeded, and then the nearest
uint8[] track_kinds        # a constant of ClassifiedObjects
uint8[] track_confirmed    # 0 if only one frame has shown it
float64[] track_x          # m, centre of the body, carried on to the stamp
float64[] track_y          # m
float64[] track_yaw        # rad
float64[] track_vx         # m/s
float64[] track_vy         # m/s
float64[] track_length     # m
float64[] track_width      # m
float64[] track_max_accel  # m/s^2 that it allows; body.max_accel if it asks for nothing
uint8[] conflict_tracks    # each track that is expected to come into the vehicle's way
float64[] conflict_s       # m, where its centre then is
float64[] conflict_d       # m
float64[] conflict_times   # s until then; -1 for one for whom the vehicle waits by a rule, at that place
string[] signal_ids                # the lights of the route
uint8[] signal_colours             # as they are obeyed: a constant of SignalView
float64[] signal_min_remaining     # s from the stamp, as in SignalTiming; -1 if unknown
float64[] signal_likely_remaining  # s
float64[] signal_max_remaining     # s
