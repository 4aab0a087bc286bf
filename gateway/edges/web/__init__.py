"""What HTTP and Binance's API share on their port: sockets, the guard, bodies and errors."""
