"""Commands from bytes and reports to bytes, with no Python object for a message or a number.

The messages of `protocol` remain the definition. These modules are a quicker way to the same
result for the commonest of them, and property tests hold them against msgspec.
"""
