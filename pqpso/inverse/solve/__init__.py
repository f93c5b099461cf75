"""The stages that take a problem from its start to its best fit."""
