"""What everything on the HTTP port stands on: its sockets, its guard, bodies and errors."""
