"""A crane on the moving barge, held steady by MPPI with a forecast in its rollouts."""
