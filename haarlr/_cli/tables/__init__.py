"""Tables: finding the data in a file, and laying its rows out as series."""
