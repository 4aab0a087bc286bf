"""What the dashboard loads and polls. Its files are in `static`."""
