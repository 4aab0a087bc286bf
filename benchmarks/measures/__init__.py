"""The measurements. Each takes a `Round` and returns figures, and `benchmarks.keys` lists them."""
