"""Arguments, files and terminal output. No mathematics."""
