"""`study=design`: the search for the stack to build, beside both arrays."""
