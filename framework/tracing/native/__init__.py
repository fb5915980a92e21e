"""Running a tape as machine code, by way of LLVM."""
