"""Every key that a user can set, with its default, unit and limits. Nothing here imports torch."""
