"""Pools of MPI ranks, the strategies that use them, and their timing."""
