"""The journal in a NATS JetStream stream, shared by several gateways.

The stream is the only authority. Each message says which one it expects to follow, so of two
writers only one gets in, and the other learns that it has lost.
"""
