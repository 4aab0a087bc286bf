"""What `stall_ms` is made of: a scene, the abuses played in it, and a bystander."""
