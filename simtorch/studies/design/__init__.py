"""`study=design`: the search for the stack to build, and its verdict beside both arrays."""
