"""The load test: many connections, a seeded mix of orders, and checks on what comes back."""
