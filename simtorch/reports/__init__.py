"""Tables, figures and pages. They solve nothing."""
