"""What runs beside the core: each edge and the house traders, in a worker process or in the core's.

`jobs.py` says what there is to run, and `process.py` is the life of a worker.
"""
