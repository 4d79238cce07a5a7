"""Each method as a few lines of plain NumPy, for the kernels to be tested against."""
