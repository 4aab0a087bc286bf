"""What assets are worth: the marks of instruments, and the way from an asset to the currency."""
