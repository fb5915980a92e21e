"""The plain loops that most kernels are, translated straight to LLVM. What they mean is what numba makes of them."""
