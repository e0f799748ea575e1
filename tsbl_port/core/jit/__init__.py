"""All that touches Numba's internals, and the BLAS binding. No mathematics."""
