"""What every port stands on: accepting sockets, and sharing time and memory among them."""
