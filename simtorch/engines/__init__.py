"""How a value and its gradient are had: by autograd, or from the compiled kernel."""
