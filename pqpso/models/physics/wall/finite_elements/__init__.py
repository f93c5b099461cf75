"""The solver for any wall: a plate or a pipe, in two or three dimensions."""
