"""The paper's Hybrid-SDP baseline: one layer at a time, by semidefinite relaxation."""
