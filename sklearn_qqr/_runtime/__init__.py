"""Budget and progress, threads, memory, batches and optional imports."""
