"""The core's side of the edges: starting them, watching their processes, and answering them."""
