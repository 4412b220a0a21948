"""What only the paper's problem allows: duality, the SCA step, RF-chain selection and the compiled kernel."""
