"""Find causes from measurements with parallel quantum-behaved particle swarms."""
