"""Calls, halts and the close. They stand above `orders`, because an uncross trades."""
