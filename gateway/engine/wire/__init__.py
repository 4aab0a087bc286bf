"""The wire's values in the form that compiled code reads and writes fastest.

The messages of `protocol` remain the definition. These modules are a quicker way to the same
bytes, and property tests hold them against msgspec.
"""
