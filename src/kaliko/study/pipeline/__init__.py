"""Around the stages: checking parameters, running a profile, training ahead, and the drift gate."""
