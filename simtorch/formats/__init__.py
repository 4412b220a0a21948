"""Users' files: channels, meta-atoms' data, a stack's matrices, and the containers that they come in."""
