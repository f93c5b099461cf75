"""Ways to spread a swarm over the ranks, other than a barrier."""
