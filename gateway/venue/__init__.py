"""The replicated state machine: the engine, command numbers, resend buffers and idempotency."""
