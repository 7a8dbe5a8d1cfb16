"""The command line: one module per command, which parses arguments, calls one function and prints."""
