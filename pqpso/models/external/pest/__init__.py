"""PEST's template and instruction files, which write a program's input and read its output."""
