"""The torch engine: values from the stack's own `forward`, and gradients by autograd, on any device."""
