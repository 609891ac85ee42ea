"""A vehicle, its sensors and a judge, written apart from av_planning so that they share none of its assumptions."""
