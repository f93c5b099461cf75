"""The command line: one module a command, each to parse, call and print."""
