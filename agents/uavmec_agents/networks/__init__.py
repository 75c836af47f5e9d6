"""The networks of the agents, in torch and as compiled kernels."""
