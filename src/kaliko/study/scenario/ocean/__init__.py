"""From a sea state to the motion of a barge."""
