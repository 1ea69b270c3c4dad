"""A planner's questions: how wrong their answers are, and the answers with their intervals."""
