"""The command line. It sits on the public API, and nothing in the library imports it."""
