"""What makes a kernel's first call quick: a cache on disk, and ways round the compiler."""
