"""The priors of a job's unknowns, and the nodes of those that are functions."""
