"""What every function shares: checks, the intake, containers, Dask and interrupts. It knows no estimator."""
