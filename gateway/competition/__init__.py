"""An organiser's work that takes many requests: enrolling a class, and writing up its results.

It is done through a `Connection`, so the command line and the HTTP edge share it.
"""
