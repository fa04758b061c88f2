"""The command line: arguments, progress and messages, with no logic of its own."""
