"""The compiled core. Kernels take the arrays of `layout`, allocate nothing and release the GIL."""
