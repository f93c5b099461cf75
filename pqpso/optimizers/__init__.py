"""Search methods over explicit state. No MPI, files or physics."""
