"""The command line, and reading files as people save them."""
