"""The families of noise, and fitting one to data."""
