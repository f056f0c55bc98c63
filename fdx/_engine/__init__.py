"""From contracts and markets to results: checks, chunks, threads, and the calls into the kernels."""
