"""Around the stages: checking parameters, running a profile, and the drift gate."""
