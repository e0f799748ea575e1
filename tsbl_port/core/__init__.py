"""The numerical core: the solvers, their kernels, and the driver for many problems."""
