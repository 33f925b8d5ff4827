"""All that is about the compiler and the processor: vectors, the C boundary, threads, caches."""
