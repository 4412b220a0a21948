"""The stack that a design study found, beside both arrays."""
