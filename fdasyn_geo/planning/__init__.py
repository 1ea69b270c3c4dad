"""A planner's answers from a set of trips, and their intervals."""
