"""Particle swarms. The names here are all that a new swarm needs."""

from pqpso.optimizers.swarm.particles import Swarm, SwarmState, scatter, swarm_fields

__all__ = ["Swarm", "SwarmState", "scatter", "swarm_fields"]
