"""PEST cases: reading a control file, making a job of it, and answering in its formats."""
