# What a signal controller announces about one signal. A negative time means unknown.
uint8 UNKNOWN=0
uint8 RED=1
uint8 AMBER=2
uint8 GREEN=3

std_msgs/Header header    # time of the announcement
string signal_id          # as in the route's signals
uint8 colour              # one of the constants above
float64 elapsed           # s since this colour began
float64 min_remaining     # s from the stamp to its earliest end
float64 likely_remaining  # s from the stamp to its likeliest end
float64 max_remaining     # s from the stamp to its latest end
float64[] past_red        # s, lengths of recent reds, oldest first
float64[] past_amber      # s
float64[] past_green      # s
float64 likely_confidence # probability that likely_remaining is right; negative if not stated
float64[] learned_remaining  # s from the stamp, equally likely ends of this colour as the sender has learned them
